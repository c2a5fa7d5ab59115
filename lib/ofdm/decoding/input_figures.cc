// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/input_figures.h"

#include "ofdm/estimation/unwhitening.h"
#include "ofdm/residual/outlier_fit.h"

namespace gr::mzf::ofdm
{
namespace
{

float decibels_or_none(float power)
{
    constexpr float kNoneDb = -100;
    return std::max(decibels(power), kNoneDb);
}

/// All streams over the noise, on a used subcarrier.
std::vector<float> antenna_snrs(const Frame& frame)
{
    const ChannelMatrices& channel = frame.training.channel;
    const int count = frame.plan.numerology->layout.data_count();
    const int streams = channel.streams();
    std::vector<float> snrs(channel.antennas());
    const auto add = [&](const Sample* matrix) {
        for (int a = 0; a < channel.antennas(); ++a, matrix += streams) {
            snrs[a] += inner(matrix, matrix, streams).real() / static_cast<float>(count);
        }
    };
    if (!frame.whitener) {
        for (int k = 0; k < count; ++k) {
            add(channel.at(k));
        }
        return snrs;
    }
    // A few subcarriers share out the total, which follows from what the whitener keeps of it.
    Samples matrix(channel.antennas() * streams);
    for (int k = 0; k < count; k += (count + 5) / 6) {
        unwhiten(frame, channel, k, 0.1F, matrix.data());
        add(matrix.data());
    }
    const float mean = energy(channel.at(), count * static_cast<int>(matrix.size())) /
                       (static_cast<float>(count) * frame.whitener->kept());
    const float shares = std::accumulate(snrs.begin(), snrs.end(), 1e-20F);
    for (float& snr : snrs) {
        snr *= mean * static_cast<float>(frame.training.live_antennas) / shares;
    }
    return snrs;
}

} // namespace

void report_clipping(Frame& frame)
{
    const int length = frame.plan.length;
    std::ptrdiff_t clipped = 0;
    for (int a = 0; a < frame.samples.antennas(); ++a) {
        const Sample* input = frame.samples.at(a, frame.tuning.origin - frame.tuning.leads[a]);
        if (const float level = clipping_level(input, length); level > 0) {
            clipped += std::count_if(input, input + length, [=](Sample y) {
                return std::max(std::abs(y.real()), std::abs(y.imag())) >= level;
            });
        }
    }
    frame.figures.set("clipped", static_cast<double>(clipped) / length / frame.samples.antennas());
}

void report_levels(Frame& frame)
{
    const ChannelState& state = frame.training;
    const OfdmLayout& layout = frame.plan.numerology->layout;
    const auto size = static_cast<float>(layout.fft_size);
    std::vector<float> snrs = antenna_snrs(frame);
    float total = 0;
    float spurs = 0;
    float interference = 0; // like the total, over the noise
    std::vector<float> levels;
    std::vector<float> images;
    for (int a = 0; a < state.antennas(); ++a) {
        snrs[a] = std::fmin(snrs[a], 1e30F); // a whitener of near silence can overflow it
        total += snrs[a];
        snrs[a] = decibels(snrs[a]);
        levels.push_back(decibels(state.levels[a] * state.levels[a]));
        images.push_back(decibels_or_none(energy(frame.tuning.images[a])));
        for (const Spur& spur : frame.tuning.spurs) {
            spurs += size * energy(spur.amplitudes[a] * frame.tuning.gains[a]);
        }
        if (frame.whitener && frame.whitener->noise_floors()[a] > 0) {
            interference += frame.whitener->powers()[a] / frame.whitener->noise_floors()[a] - 1;
        }
    }
    frame.snr_db = decibels(total / static_cast<float>(state.antennas()));
    frame.figures.set("snr_db", frame.snr_db);
    frame.figures.set("antenna_snr_db", snrs);
    frame.figures.set("antenna_level_db", levels);
    frame.figures.set("image_db", images);

    const float signal = total * static_cast<float>(layout.used_count()) / size + 1e-20F;
    std::vector<float> places;
    for (const Spur& spur : frame.tuning.spurs) {
        places.push_back(static_cast<float>(spur.frequency / kTwoPi) * size);
    }
    frame.figures.set("spur_db", decibels_or_none(spurs / signal));
    frame.figures.set("spur_frequencies", places);
    frame.figures.set("interference_db", decibels_or_none(interference / signal));
}

void report_channel(Frame& frame, const ChannelMatrices& channel, float error)
{
    const Numerology& numerology = *frame.plan.numerology;
    const OfdmLayout& layout = numerology.layout;
    const int antennas = channel.antennas();
    std::vector<float> noise;
    for (const float gain : frame.tuning.gains) {
        noise.push_back(gain > 0 ? 1 / (gain * gain * static_cast<float>(layout.fft_size)) : 0);
    }
    ChannelMatrices input = channel;
    for (int row = 0; row < input.subcarriers() * antennas; ++row) {
        // As if every antenna had the same timing.
        const double frequency = frame.tuning.frequency +
                                 kTwoPi * numerology.frequencies[row / antennas] / layout.fft_size;
        if (const int lead = frame.tuning.leads[row % antennas]; lead != 0) {
            Sample* values = input.at(row / antennas, row % antennas);
            scale(values, phasor(frequency * lead), values, layout.streams);
        }
    }
    if (frame.whitener) {
        noise = frame.whitener->noise_floors();
        input = unwhiten(frame, input, error);
    }
    for (int i = 0; i < input.size(); ++i) {
        input.at()[i] *= std::sqrt(noise[i / layout.streams % antennas]);
    }
    frame.payload->report_channel(input, frame.figures);
    input.resize({layout.data_count(), antennas, layout.streams});
    frame.figures.set("H", std::move(input));
    frame.figures.set("noise_var", noise);
}

} // namespace gr::mzf::ofdm
