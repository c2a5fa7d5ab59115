// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/allocator/spectrum_estimator.h"

#include "ofdm/estimation/pilot_tracker.h"
#include "support/vector_math.h"

namespace gr::mzf::ofdm
{
namespace
{

/// A NaN or infinite sample would spoil the estimates of the whole frame.
Sample finite_or_zero(Sample value)
{
    return std::isfinite(energy(value)) ? value : 0;
}

/// It makes the noise of a live antenna 1.
float whitening_gain(float noise_var)
{
    return std::isnormal(noise_var) ? 1 / std::sqrt(noise_var) : 0;
}

} // namespace

SpectrumEstimator::SpectrumEstimator(const Allocation& allocation, int antennas, int first)
    : allocation_(allocation), numerology_(allocation.layout(first)), first_(first),
      estimator_(numerology_, allocation.training(), antennas)
{
}

/// Neighbouring carriers have nearly the same channel, so they agree once the training is divided
/// out at the right offset. Returns that, and whether they agree by more than chance.
std::pair<int, bool> SpectrumEstimator::find_offset(const ResourceGrid& frame) const
{
    constexpr int kMostOffset = 16;
    constexpr float kClearAgreement = 0.7F;
    const std::vector<int>& bins = numerology_.bins;
    const int size = allocation_.fft_len;
    Samples values(size + 1);
    int best = 0;
    float most = 0;
    for (int tried = 0; tried <= std::min(kMostOffset, size / 4) && most < kClearAgreement;
         ++tried) {
        const int offset = tried % 2 == 0 ? -tried : tried + 1;
        Sample lagged;
        float power = 0;
        for (int antenna = 0; antenna < frame.antennas(); ++antenna) {
            for (int symbol = 1; symbol < allocation_.sync_symbols(); ++symbol) {
                for (std::size_t k = 0; k < bins.size(); ++k) {
                    const Sample value =
                        *frame.at(antenna, symbol, allocation_.place_of(bins[k] + offset));
                    values[bins[k]] = conj_times(estimator_.sent()[k], finite_or_zero(value));
                }
                lagged += correlate(values.data(), values.data() + 1, size);
                power += energy(values.data(), size);
            }
        }
        if (const float agreement = std::abs(lagged) / power; agreement > most) {
            most = agreement;
            best = offset;
        }
    }
    // The antennas of a clean link agree with each other even on junk, so they count as one.
    const auto terms = static_cast<float>(bins.size() * allocation_.training_symbols());
    return {best, most > std::min(3.5F / std::sqrt(terms), 0.5F)};
}

/// From the carriers that the first sync word leaves empty.
std::vector<float> SpectrumEstimator::measure_noise(const ResourceGrid& frame, int offset) const
{
    std::vector<float> variances;
    for (int antenna = 0; antenna < frame.antennas(); ++antenna) {
        std::array<float, 2> powers{};
        float empty = 0;
        for (const int bin : numerology_.bins) {
            powers[bin % 2] +=
                energy(finite_or_zero(*frame.at(antenna, 0, allocation_.place_of(bin + offset))));
            empty += bin % 2 == 0 ? 1 : 0;
        }
        variances.push_back(std::max(powers[0], kLeastVariance * powers[1]) / empty);
    }
    return variances;
}

/// The prefix is no whole period of a carrier, so an offset also turns each symbol.
Sample SpectrumEstimator::offset_turn(int symbol, int offset) const
{
    return phasor(-kTwoPi * offset * symbol * allocation_.cp_len / allocation_.fft_len);
}

void SpectrumEstimator::gather(const Sample* vector, int symbol, int offset, float gain,
                               Sample* used) const
{
    const Sample factor = offset_turn(symbol, offset) * gain;
    for (const int bin : numerology_.bins) {
        *used++ = finite_or_zero(times(vector[allocation_.place_of(bin + offset)], factor));
    }
}

/// One whose response is lost in the noise, beside another that is far above it.
std::optional<int> SpectrumEstimator::find_silent_stream() const
{
    const ChannelResponses& responses = estimator_.responses();
    const int count = numerology_.layout.data_count();
    std::vector<float> powers(responses.streams());
    for (int antenna = 0; antenna < responses.antennas(); ++antenna) {
        for (int stream = 0; stream < responses.streams(); ++stream) {
            powers[stream] += energy(responses.at(antenna, stream), count) /
                              static_cast<float>(count * responses.antennas());
        }
    }
    const auto [least, most] = std::minmax_element(powers.begin(), powers.end());
    return *least < 1 && *most > 10 ? std::optional<int>(least - powers.begin()) : std::nullopt;
}

SyncEstimate SpectrumEstimator::train(const ResourceGrid& frame)
{
    SyncEstimate estimate;
    std::tie(estimate.carrier_offset, estimate.has_training) = find_offset(frame);
    estimate.noise_var = measure_noise(frame, estimate.carrier_offset);
    ChannelState state;
    ResourceGrid spectra(estimator_.spectra().shape());
    for (int antenna = 0; antenna < frame.antennas(); ++antenna) {
        const float gain = whitening_gain(estimate.noise_var[antenna]);
        state.live_antennas += gain > 0 ? 1 : 0;
        for (int symbol = 0; symbol < spectra.symbols(); ++symbol) {
            gather(frame.at(antenna, 1 + symbol), 1 + symbol, estimate.carrier_offset, gain,
                   spectra.at(antenna, symbol));
        }
    }
    estimator_.take(spectra);
    estimator_.fit(true);
    estimator_.write(state);
    estimate.silent_stream = find_silent_stream();

    estimate.channel.resize({allocation_.fft_len, frame.antennas(), allocation_.streams});
    for (int antenna = 0; antenna < frame.antennas(); ++antenna) {
        const float deviation = std::sqrt(estimate.noise_var[antenna]);
        for (int k = 0; k < spectra.subcarriers(); ++k) {
            scale(state.channel.at(k, antenna), deviation,
                  estimate.channel.at(allocation_.place_of(numerology_.bins[k]), antenna),
                  allocation_.streams);
        }
        estimate.noise_var[antenna] *= 1 + state.estimation_noise;
    }
    return estimate;
}

void SpectrumEstimator::follow(const SyncEstimate& estimate, ResourceGrid& symbols) const
{
    const OfdmLayout& layout = numerology_.layout;
    const int first = allocation_.sync_symbols() + first_;
    PayloadPlan plan;
    plan.numerology = &numerology_;
    plan.symbols = symbols.symbols();
    plan.first_window = first * layout.symbol_length();
    plan.training_window = allocation_.sync_symbols() / 2.0 * layout.symbol_length();
    plan.one_oscillator = true;

    ChannelState state;
    state.channel.resize({layout.used_count(), symbols.antennas(), layout.streams});
    ResourceGrid grid({symbols.antennas(), plan.symbols, layout.used_count()});
    for (int antenna = 0; antenna < symbols.antennas(); ++antenna) {
        const float gain = whitening_gain(estimate.noise_var[antenna]);
        state.live_antennas += gain > 0 ? 1 : 0;
        for (int k = 0; k < layout.used_count(); ++k) {
            scale(estimate.channel.at(allocation_.place_of(numerology_.bins[k]), antenna), gain,
                  state.channel.at(k, antenna), layout.streams);
        }
        for (int s = 0; s < plan.symbols; ++s) {
            gather(symbols.at(antenna, s), first + s, estimate.carrier_offset, gain,
                   grid.at(antenna, s));
        }
    }
    FrameTrack track;
    track.common.resize(plan.symbols);
    if (layout.pilot_count() > 0 && estimate.has_training &&
        std::isnormal(energy(state.channel.at(), state.channel.size()))) {
        track = track_pilots(plan, grid, state);
    }

    const int size = allocation_.fft_len;
    std::vector<float> frequencies(size);
    for (int carrier = -size / 2; carrier < size / 2; ++carrier) {
        frequencies[allocation_.place_of(carrier)] = static_cast<float>(carrier);
    }
    Samples turns(size);
    for (int s = 0; s < plan.symbols; ++s) {
        write_phasors(-track.drift * plan.symbol_time(s), frequencies.data(), turns.data(), size);
        scale(turns.data(),
              times(phasor(-track.common[s]), offset_turn(first + s, estimate.carrier_offset)),
              turns.data(), size);
        for (int antenna = 0; antenna < symbols.antennas(); ++antenna) {
            Sample* const vector = symbols.at(antenna, s);
            std::rotate(vector, vector + (estimate.carrier_offset + size) % size, vector + size);
            multiply(vector, turns.data(), vector, size);
        }
    }
}

} // namespace gr::mzf::ofdm
