// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/training_estimator.h"

#include "ofdm/estimation/noise_estimator.h"

namespace gr::mzf::ofdm
{

TrainingEstimator::TrainingEstimator(const OfdmLayout& layout, int antennas)
    : layout_(layout), antennas_(antennas), count_(layout.used_count()),
      models_(DelayModels::of(layout.used_frequencies(), layout.fft_size, layout.prefix)),
      smoother_(models_), slots_(layout_, models_, antennas), spur_search_(slots_, layout_),
      responses_(count_ * layout.streams * antennas), differences_(responses_.size())
{
}

/// Starts each antenna at zero mean and about unit power per bin, whatever its scale.
void TrainingEstimator::measure_levels(const SampleBuffer& buffer, Tuning& tuning,
                                       ChannelState& state) const
{
    const int span = 2 * layout_.fft_size;
    const auto total = static_cast<float>(span * layout_.streams);
    const Samples ones(span, 1);
    Samples centred(span);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const auto slot = [&](int stream) {
            return buffer.at(antenna, tuning.origin + slots_.window_offset(stream, 0));
        };
        Sample mean;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            mean += sum(slot(stream), span) / total;
        }
        float power = 0;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            multiply(slot(stream), ones.data(), centred.data(), span, mean);
            power += energy(centred.data(), span) / total;
        }
        const bool live = power > 1e-9F * energy(mean) && power > 1e-35F;
        tuning.dc.push_back(mean);
        tuning.gains.push_back(live ? 1 / std::sqrt(power * static_cast<float>(layout_.fft_size))
                                    : 0);
        state.live_antennas += live ? 1 : 0;
        state.levels.push_back(std::sqrt(power));
    }
}

void TrainingEstimator::refine_frequency(Tuning& tuning) const
{
    Sample turn;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        Sample product;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            product +=
                correlate(slots_.bins(antenna, stream, 0), slots_.bins(antenna, stream, 1), count_);
        }
        const float power = energy(slots_.bins(antenna, 0, 0), 2 * layout_.streams * count_) / 2;
        const float noise = power - std::abs(product) + 1e-4F * power + 1e-20F;
        turn += product / noise;
    }
    tuning.frequency += std::arg(turn) / layout_.fft_size;
}

/// Each offset biases the estimates of the others, so the frequency comes first and last.
void TrainingEstimator::settle_offsets(const SampleBuffer& buffer, Tuning& tuning)
{
    slots_.read(buffer, tuning);
    refine_frequency(tuning);
    for (Spur& spur : tuning.spurs) {
        spur.amplitudes.assign(antennas_, 0);
        slots_.read(buffer, tuning);
        spur = spur_search_.refine(spur.frequency);
    }
    // A frequency offset puts subcarriers on DC, so the mean of the samples is a poor estimate.
    slots_.read(buffer, tuning);
    add_scaled(slots_.fit_tone(0).amplitudes.data(), 1, tuning.dc.data(), antennas_);
    slots_.read(buffer, tuning);
    refine_frequency(tuning);
    slots_.read(buffer, tuning);
}

void TrainingEstimator::fit_channel()
{
    const int pairs = antennas_ * layout_.streams;
    Samples response(count_);
    noise_left_ = 0;
    misfit_.assign(antennas_ * count_, 0);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        for (int stream = 0; stream < layout_.streams; ++stream) {
            const Sample* first = slots_.bins(antenna, stream, 0);
            const Sample* second = slots_.bins(antenna, stream, 1);
            scale(first, 0.5F, response.data(), count_);
            add_scaled(second, 0.5F, response.data(), count_);
            noise_left_ += smoother_.smooth(response.data());
            for (int k = 0; k < count_; ++k) {
                const int index = k * pairs + stream * antennas_ + antenna;
                responses_[index] = response[k];
                differences_[index] = (first[k] - second[k]) * std::sqrt(0.5F);
                misfit_[antenna * count_ + k] +=
                    energy(first[k] - response[k]) + energy(second[k] - response[k]);
            }
        }
    }
}

ChannelState TrainingEstimator::estimate(const SampleBuffer& buffer, const FrameTiming& timing,
                                         Tuning& tuning)
{
    ChannelState state;
    state.antennas = antennas_;
    tuning = {timing.origin, timing.frequency, {}, {}, {}};
    measure_levels(buffer, tuning, state);
    settle_offsets(buffer, tuning);
    fit_channel();
    while (tuning.spurs.size() < SpurSearch::kMostSpurs) {
        const auto spur = spur_search_.find(misfit_, tuning);
        if (!spur) {
            break;
        }
        tuning.spurs.push_back(*spur);
        settle_offsets(buffer, tuning);
        settle_offsets(buffer, tuning);
        fit_channel();
    }

    const int streams = layout_.streams;
    const int pairs = antennas_ * streams;
    const float gain = layout_.training_gain;
    const auto noise = split_training_noise(responses_, differences_, antennas_);
    state.random_tx_error = noise.tx_error;
    state.mean_window = (slots_.window_offset(0, 0) + slots_.window_offset(streams - 1, 1)) / 2.0;
    state.window_spread = std::hypot(
        layout_.fft_size / 2.0, layout_.slot_length() * std::sqrt((streams * streams - 1) / 12.0));
    // A smooth channel could explain about a quarter of a tone.
    state.tone_precision = 1.5F * static_cast<float>(streams * layout_.fft_size * layout_.fft_size);
    state.raw_variance = 1 / (2 * gain * gain);
    state.estimation_noise =
        noise_left_ * state.raw_variance / static_cast<float>(std::max(state.live_antennas, 1));
    state.channel.resize(count_ * pairs);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const float whitening = 1 / std::sqrt(noise.variances[antenna]);
        tuning.gains[antenna] *= whitening;
        for (int k = 0; k < count_; ++k) {
            for (int stream = 0; stream < streams; ++stream) {
                state.channel[k * pairs + antenna * streams + stream] =
                    responses_[k * pairs + stream * antennas_ + antenna] * (whitening / gain);
            }
        }
    }
    return state;
}

} // namespace gr::mzf::ofdm
