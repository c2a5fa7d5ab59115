// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/training_estimator.h"

#include "support/vector_math.h"

#include "ofdm/estimation/noise_estimator.h"

#include <cmath>
#include <numeric>

namespace gr::mzf::ofdm
{

TrainingEstimator::TrainingEstimator(const OfdmLayout& layout, int antennas)
    : layout_(layout), antennas_(antennas), count_(layout.used_count()), smoother_(layout),
      slots_(antennas * layout.streams * 2 * count_)
{
    for (const int bin : layout.used_bins()) {
        training_.push_back(layout.training[bin]);
    }
}

int TrainingEstimator::window_offset(int stream, int repeat) const
{
    return stream * layout_.slot_length() + layout_.training_prefix + repeat * layout_.fft_size;
}

Sample* TrainingEstimator::bins(int antenna, int stream, int repeat)
{
    return &slots_[((antenna * layout_.streams + stream) * 2 + repeat) * count_];
}

/// Starts each antenna at zero mean and about unit power per bin, whatever its scale.
void TrainingEstimator::measure_levels(const SampleBuffer& buffer, SymbolReader& reader,
                                       ChannelState& state)
{
    const int span = 2 * layout_.fft_size;
    const auto total = static_cast<float>(span * layout_.streams);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const auto slot = [&](int stream) {
            return buffer.at(antenna, reader.origin() + window_offset(stream, 0));
        };
        Sample mean;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            mean += std::accumulate(slot(stream), slot(stream) + span, Sample()) / total;
        }
        float power = 0;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            const Sample* input = slot(stream);
            for (int i = 0; i < span; ++i) {
                power += energy(input[i] - mean);
            }
        }
        power /= total;
        const bool live = power > 1e-9F * energy(mean) && power > 1e-35F;
        const float gain = live ? 1 / std::sqrt(power * static_cast<float>(layout_.fft_size)) : 0;
        reader.corrections[antenna] = {mean, gain};
        state.live_antennas += live ? 1 : 0;
        state.levels.push_back(std::sqrt(power));
    }
}

MZF_WIDE_LOOPS void TrainingEstimator::read_slots(const SampleBuffer& buffer, SymbolReader& reader)
{
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        for (int window = 0; window < 2 * layout_.streams; ++window) {
            Sample* values = bins(antenna, window / 2, window % 2);
            reader.read(buffer, antenna, window_offset(window / 2, window % 2), values);
            conj_multiply(training_.data(), values, values, count_);
        }
    }
}

void TrainingEstimator::refine_frequency(SymbolReader& reader)
{
    Sample turn;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        Sample product;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            product += inner(bins(antenna, stream, 0), bins(antenna, stream, 1), count_);
        }
        const float power = energy(bins(antenna, 0, 0), 2 * layout_.streams * count_) / 2;
        const float noise = power - std::abs(product) + 1e-4F * power + 1e-20F;
        turn += product / noise;
    }
    reader.tune(reader.origin(), reader.frequency() + std::arg(turn) / layout_.fft_size);
}

/// A frequency offset puts subcarriers on the receiver's DC, so the mean of the samples is a poor
/// estimate of it. This fits it to what no channel can explain: the difference between the
/// repeats, and the part of their sum that is not smooth.
void TrainingEstimator::refine_dc(SymbolReader& reader)
{
    Samples leak(count_);
    reader.read_unit_dc(leak.data());
    conj_multiply(training_.data(), leak.data(), leak.data(), count_);
    Samples rough_leak = leak;
    smoother_.remove_channel(rough_leak.data());
    const float leak_energy = energy(leak.data(), count_);
    const float rough_energy = energy(rough_leak.data(), count_);

    for (int antenna = 0; antenna < antennas_; ++antenna) {
        Sample evidence;
        float weight = 1; // a DC that leaks nowhere stays as it is
        for (int stream = 0; stream < layout_.streams; ++stream) {
            const Sample first_turn = reader.turn_at(window_offset(stream, 0));
            const Sample second_turn = reader.turn_at(window_offset(stream, 1));
            const auto add = [&](const Samples& shape, float shape_energy, float sign) {
                const Sample turn = first_turn + sign * second_turn;
                const Sample seen = inner(shape.data(), bins(antenna, stream, 0), count_) +
                                    sign * inner(shape.data(), bins(antenna, stream, 1), count_);
                evidence += conj_times(turn, seen);
                weight += energy(turn) * shape_energy;
            };
            add(leak, leak_energy, -1);
            add(rough_leak, rough_energy, 1);
        }
        auto& correction = reader.corrections[antenna];
        if (correction.gain > 0) {
            correction.dc += evidence / (weight * correction.gain);
        }
    }
}

ChannelState TrainingEstimator::estimate(const SampleBuffer& buffer, const FrameTiming& timing,
                                         SymbolReader& reader)
{
    ChannelState state;
    state.antennas = antennas_;
    reader.tune(timing.origin, timing.frequency);
    measure_levels(buffer, reader, state);
    // Each offset biases the estimate of the other, so the frequency is refined twice.
    read_slots(buffer, reader);
    refine_frequency(reader);
    read_slots(buffer, reader);
    refine_dc(reader);
    read_slots(buffer, reader);
    refine_frequency(reader);
    read_slots(buffer, reader);

    const int streams = layout_.streams;
    const float gain = layout_.training_gain;
    const int pairs = antennas_ * streams;
    // Both are (used bin, stream, antenna): one vector per observation of the noise.
    Samples responses(count_ * pairs);
    Samples differences(count_ * pairs);
    Samples response(count_);
    float noise_left = 0;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        for (int stream = 0; stream < streams; ++stream) {
            const Sample* first = bins(antenna, stream, 0);
            const Sample* second = bins(antenna, stream, 1);
            for (int k = 0; k < count_; ++k) {
                response[k] = (first[k] + second[k]) * 0.5F;
            }
            noise_left += smoother_.smooth(response.data());
            for (int k = 0; k < count_; ++k) {
                const int index = k * pairs + stream * antennas_ + antenna;
                responses[index] = response[k];
                differences[index] = (first[k] - second[k]) * std::sqrt(0.5F);
            }
        }
    }
    const auto noise = split_training_noise(responses, differences, antennas_);
    state.random_tx_error = noise.tx_error;
    state.estimation_noise =
        noise_left / (2 * gain * gain * static_cast<float>(std::max(state.live_antennas, 1)));

    state.channel.resize(count_ * pairs);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const float whitening = 1 / std::sqrt(noise.variances[antenna]);
        reader.corrections[antenna].gain *= whitening;
        for (int k = 0; k < count_; ++k) {
            for (int stream = 0; stream < streams; ++stream) {
                state.channel[k * pairs + antenna * streams + stream] =
                    responses[k * pairs + stream * antennas_ + antenna] * (whitening / gain);
            }
        }
    }
    return state;
}

} // namespace gr::mzf::ofdm
