// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/training_estimator.h"

namespace gr::mzf::ofdm
{
namespace
{

/// Returns the shares of the noise that are left, summed over all pairs. A stream's cyclic shift is
/// undone meanwhile, as it would take the delays out of the prefix.
float smooth_responses(ChannelSmoother& smoother, const Numerology& numerology,
                       const std::vector<int>& cyclic_shifts, std::optional<float> noise,
                       ChannelResponses& responses)
{
    const int count = responses.subcarriers();
    Samples shift(count, 1);
    float noise_left = 0;
    for (int stream = 0; stream < responses.streams(); ++stream) {
        if (!cyclic_shifts.empty()) {
            write_phasors(-kTwoPi * cyclic_shifts[stream] / numerology.layout.fft_size,
                          numerology.frequencies.data(), shift.data(), count);
        }
        for (int antenna = 0; antenna < responses.antennas(); ++antenna) {
            Sample* response = responses.at(antenna, stream);
            conj_multiply(shift.data(), response, response, count);
            noise_left += smoother.smooth(response, noise);
            multiply(response, shift.data(), response, count);
        }
    }
    return noise_left;
}

} // namespace

TrainingEstimator::TrainingEstimator(const Numerology& numerology, Training training, int antennas)
    : numerology_(numerology), training_(std::move(training)),
      // Pilots that show a sum of channels come last, and are left as they are.
      smoother_(training_.sums_pilots ? numerology.data_models : numerology.used_models),
      spectra_({antennas, training_.mapping.symbols(), numerology.layout.used_count()}),
      responses_({antennas, training_.mapping.streams(), spectra_.subcarriers()})
{
    const float* row = training_.mapping.at(0);
    raw_variance_ = 1 / std::inner_product(row, row + spectra_.symbols(), row, 0.0F);
    for (const int bin : numerology.bins) {
        sent_.push_back(numerology.layout.training[bin]);
    }
}

void TrainingEstimator::read(SymbolReader& reader, const SampleBuffer& buffer, const Tuning& tuning)
{
    reader.tune(tuning, numerology_.bins);
    for (int antenna = 0; antenna < spectra_.antennas(); ++antenna) {
        for (int symbol = 0; symbol < spectra_.symbols(); ++symbol) {
            Sample* values = spectra_.at(antenna, symbol);
            reader.read(buffer, antenna, training_.windows[symbol], values);
            conj_multiply(sent_.data(), values, values, spectra_.subcarriers());
        }
    }
}

void TrainingEstimator::take(const ResourceGrid& symbols)
{
    for (int at = 0; at < spectra_.size(); at += spectra_.subcarriers()) {
        conj_multiply(sent_.data(), symbols.at() + at, spectra_.at() + at, spectra_.subcarriers());
    }
}

/// A phase that moves between the symbols would mix the streams. Summed pilots are there to show
/// it.
void TrainingEstimator::follow_pilots()
{
    const int first = numerology_.layout.data_count();
    const int pilots = numerology_.layout.pilot_count();
    for (int symbol = 1; symbol < spectra_.symbols(); ++symbol) {
        Sample turn;
        for (int a = 0; a < spectra_.antennas(); ++a) {
            turn += inner(spectra_.at(a, symbol, first), spectra_.at(a, 0, first), pilots);
        }
        turn *= *training_.mapping.at(0, symbol) * *training_.mapping.at(0, 0);
        // The angle's variance is 1 / |turn|; within three standard deviations it is left alone.
        const float angle = std::arg(turn);
        for (int a = 0; angle * angle * std::abs(turn) > 9 && a < spectra_.antennas(); ++a) {
            scale(spectra_.at(a, symbol), phasor(angle), spectra_.at(a, symbol),
                  spectra_.subcarriers());
        }
    }
}

/// Least squares: h_t = Σ_s P_ts y_s / Σ_s P_ts². Summed pilots are shared out equally.
void TrainingEstimator::separate(int antenna, int stream)
{
    const int count = spectra_.subcarriers();
    const int own = training_.sums_pilots ? numerology_.layout.data_count() : count;
    Sample* response = responses_.at(antenna, stream);
    std::fill_n(response, count, 0);
    for (int symbol = 0; symbol < spectra_.symbols(); ++symbol) {
        const Sample* values = spectra_.at(antenna, symbol);
        if (const float weight = *training_.mapping.at(stream, symbol); weight != 0) {
            add_scaled(values, weight * raw_variance_, response, own);
        }
        if (own < count) {
            const float share = raw_variance_ / static_cast<float>(responses_.streams());
            add_scaled(values + own, *training_.mapping.at(0, symbol) * share, response + own,
                       count - own);
        }
    }
}

void TrainingEstimator::fit(bool is_whitened)
{
    const int count = spectra_.subcarriers();
    noise_left_ = 0;
    if (training_.sums_pilots && is_whitened) {
        follow_pilots();
    }
    for (int antenna = 0; antenna < responses_.antennas(); ++antenna) {
        for (int stream = 0; stream < responses_.streams(); ++stream) {
            separate(antenna, stream);
            if (!training_.is_smooth && energy(responses_.at(antenna, stream), count) > 0) {
                ++noise_left_;
            }
        }
    }
    if (training_.is_smooth) {
        const auto noise = is_whitened ? std::optional(raw_variance_) : std::nullopt;
        noise_left_ =
            smooth_responses(smoother_, numerology_, training_.cyclic_shifts, noise, responses_);
    }
}

void TrainingEstimator::write(ChannelState& state, float gain) const
{
    state.raw_variance = raw_variance_ / (gain * gain);
    state.estimation_noise =
        noise_left_ * state.raw_variance / static_cast<float>(std::max(state.live_antennas, 1));
    state.channel = transposed(responses_);
    scale(state.channel.at(), 1 / gain, state.channel.at(), state.channel.size());
}

void smooth_channel(const PayloadPlan& plan, ChannelMatrices& channel, float noise)
{
    const Numerology& numerology = *plan.numerology;
    const bool has_pilots = channel.subcarriers() > numerology.layout.data_count() &&
                            !(plan.training && plan.training->sums_pilots);
    ChannelSmoother smoother(has_pilots ? numerology.used_models : numerology.data_models);
    ChannelResponses responses = transposed(channel);
    smooth_responses(smoother, numerology,
                     plan.training ? plan.training->cyclic_shifts : std::vector<int>(), noise,
                     responses);
    channel = transposed(responses);
}

} // namespace gr::mzf::ofdm
