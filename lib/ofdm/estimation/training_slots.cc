// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/training_slots.h"

namespace gr::mzf::ofdm
{

TrainingSlots::TrainingSlots(const OfdmLayout& layout, const DelayModels& models, int antennas)
    : layout_(layout), antennas_(antennas), used_(layout.used_bins()), reader_(layout.fft_size),
      smoother_(models), slots_(antennas * layout.streams * 2 * count())
{
    for (const int bin : used_) {
        training_.push_back(layout.training[bin]);
    }
}

void TrainingSlots::read(const SampleBuffer& buffer, const Tuning& tuning)
{
    tuning_ = &tuning;
    reader_.tune(tuning, used_);
    Sample* values = slots_.data();
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        for (int window = 0; window < 2 * streams(); ++window, values += count()) {
            reader_.read(buffer, antenna, window_offset(window / 2, window % 2), values);
            conj_multiply(training_.data(), values, values, count());
        }
    }
}

/// A tone shows in the difference between the repeats, and in the part of their sum that is not
/// smooth. One that falls on a subcarrier shows in the second alone.
TrainingSlots::ToneFit TrainingSlots::fit_tone(double frequency)
{
    Samples leak(count());
    reader_.read_tone(frequency, leak.data());
    conj_multiply(training_.data(), leak.data(), leak.data(), count());
    Samples rough_leak = leak;
    smoother_.remove_channel(rough_leak.data());

    Samples evidence(antennas_);
    float weight = 1; // a tone that leaks nowhere gets no amplitude
    for (int stream = 0; stream < streams(); ++stream) {
        const auto add = [&](const Samples& shape, float sign) {
            const Sample turn = reader_.tone_turn(frequency, window_offset(stream, 0)) +
                                sign * reader_.tone_turn(frequency, window_offset(stream, 1));
            weight += energy(turn) * energy(shape.data(), count());
            for (int antenna = 0; antenna < antennas_; ++antenna) {
                const Sample seen =
                    correlate(shape.data(), bins(antenna, stream, 0), count()) +
                    sign * correlate(shape.data(), bins(antenna, stream, 1), count());
                evidence[antenna] += conj_times(turn, seen);
            }
        };
        add(leak, -1);
        add(rough_leak, 1);
    }
    ToneFit fit;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const float gain = tuning_->gains[antenna];
        fit.amplitudes.push_back(gain > 0 ? evidence[antenna] / (weight * gain) : 0);
        fit.explained.push_back(energy(evidence[antenna]) / (2 * weight));
    }
    return fit;
}

} // namespace gr::mzf::ofdm
