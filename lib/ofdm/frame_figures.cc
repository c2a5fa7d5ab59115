// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_figures.h"

#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{
namespace
{

/// Eight of the subcarriers, for the figures that cost a matrix decomposition.
Observation thinned(const Observation& seen)
{
    const int stride = (seen.subcarriers + 7) / 8;
    Observation part{seen.antennas,
                     seen.streams,
                     (seen.subcarriers + stride - 1) / stride,
                     seen.symbols,
                     seen.order,
                     {},
                     {},
                     seen.noise_var,
                     seen.tx_evm,
                     {}};
    part.received.resize(part.row(seen.antennas, 0));
    Sample* next = part.received.data();
    for (std::size_t row = 0; row < seen.received.size(); row += seen.subcarriers) {
        for (int k = 0; k < seen.subcarriers; k += stride) {
            *next++ = seen.received[row + k];
        }
    }
    for (const ChannelSegment& segment : seen.segments) {
        Samples& channel =
            part.segments.emplace_back(ChannelSegment{segment.first_symbol, {}}).channel;
        for (int k = 0; k < seen.subcarriers; k += stride) {
            const Sample* matrix = &segment.channel[k * seen.pairs()];
            channel.insert(channel.end(), matrix, matrix + seen.pairs());
        }
    }
    return part;
}

float error_vector_magnitude(const Samples& points, int order)
{
    const float unit = half_spacing(order);
    const float outermost = order == 2 ? 1 : std::sqrt(static_cast<float>(order)) - 1;
    const int count = static_cast<int>(points.size());
    Samples errors(count);
    for (int i = 0; i < 2 * count; ++i) {
        const float level = std::abs(parts(points.data())[i]) * (1 / unit);
        const int nearest = static_cast<int>(level < outermost ? level : outermost) | 1;
        parts(errors.data())[i] = level - static_cast<float>(nearest);
    }
    for (int i = 0; order == 2 && i < count; ++i) {
        errors[i].imag(points[i].imag());
    }
    return unit * std::sqrt(energy(errors.data(), count) / static_cast<float>(count));
}

float median_condition_number(const Observation& seen)
{
    std::vector<float> ratios;
    SmallMatrix gram;
    std::array<float, kSmallMatrixSize> values{};
    for (int k = 0; k < seen.subcarriers; ++k) {
        gram_matrix(&seen.segments[0].channel[k * seen.pairs()], seen.antennas, seen.streams,
                    gram.data());
        hermitian_eigen(gram.data(), seen.streams, values.data(), nullptr);
        const float largest = values[seen.streams - 1] + 1e-20F;
        ratios.push_back(largest / std::max(values[0], 1e-8F * largest));
    }
    const auto middle = ratios.begin() + static_cast<int>(ratios.size() / 2);
    std::nth_element(ratios.begin(), middle, ratios.end());
    return std::sqrt(*middle);
}

void report_levels(Frame& frame)
{
    const ChannelState& state = frame.training;
    const OfdmLayout& layout = frame.plan.grid->layout;
    std::vector<float> snrs(state.antennas);
    for (int row = 0; row < layout.data_count() * state.antennas; ++row) {
        for (int t = 0; t < layout.streams; ++t) {
            snrs[row % state.antennas] += energy(state.channel[row * layout.streams + t]);
        }
    }
    float total = 0;
    float spurs = 0;
    std::vector<float> levels;
    for (int a = 0; a < state.antennas; ++a) {
        total += snrs[a] /= static_cast<float>(layout.data_count());
        snrs[a] = decibels(snrs[a]);
        levels.push_back(decibels(state.levels[a] * state.levels[a]));
        for (const Spur& spur : frame.tuning.spurs) {
            spurs += energy(spur.amplitudes[a] * frame.tuning.gains[a]);
        }
    }
    frame.figures.set("snr_db", decibels(total / static_cast<float>(state.antennas)));
    frame.figures.set("antenna_snr_db", snrs);
    frame.figures.set("antenna_level_db", levels);

    constexpr float kNoSpurDb = -100;
    const auto size = static_cast<float>(layout.fft_size);
    const float signal = total * static_cast<float>(layout.used_count()) / (size * size);
    std::vector<float> places;
    for (const Spur& spur : frame.tuning.spurs) {
        places.push_back(static_cast<float>(spur.frequency / kTwoPi) * size);
    }
    frame.figures.set("spur_db", std::max(decibels(spurs / (signal + 1e-20F)), kNoSpurDb));
    frame.figures.set("spur_frequencies", places);
}

} // namespace

void measure_frame(Frame& frame, FrameDetector& detector, Algorithm algorithm)
{
    const Observation part = thinned(frame.seen);
    frame.figures.set("tx_evm", part.tx_evm);
    frame.figures.set("evm", error_vector_magnitude(equalize_linearly(part, detector), part.order));
    frame.figures.set("condition_number", median_condition_number(part));
    frame.figures.set("gain_db", detector.gain_db(part, algorithm));
    report_levels(frame);
}

void report_channel(Frame& frame)
{
    const OfdmLayout& layout = frame.plan.grid->layout;
    const int antennas = frame.training.antennas;
    std::vector<float> noise;
    for (const float gain : frame.tuning.gains) {
        noise.push_back(gain > 0 ? 1 / (gain * gain * static_cast<float>(layout.fft_size)) : 0);
    }
    Samples channel(layout.data_count() * antennas * layout.streams);
    for (std::size_t i = 0; i < channel.size(); ++i) {
        channel[i] = frame.training.channel[i] * std::sqrt(noise[i / layout.streams % antennas]);
    }
    frame.figures.set("H", std::move(channel));
    frame.figures.set("noise_var", noise);
}

Samples equalize_linearly(const Observation& seen, FrameDetector& detector)
{
    Samples points(seen.row(seen.streams, 0));
    detector.detect(seen, {Algorithm::lmmse, Output::equalized}, points.data());
    return points;
}

std::vector<std::uint16_t> labels_of(const std::vector<float>& llrs, int streams, int width)
{
    const std::size_t per_stream = llrs.size() / (streams * width);
    std::vector<std::uint16_t> labels(per_stream * streams);
    for (std::size_t i = 0; i < llrs.size(); ++i) {
        const std::size_t symbol = i / width;
        auto& label = labels[symbol % per_stream * streams + symbol / per_stream];
        label = 2 * label + (llrs[i] > 0 ? 1 : 0);
    }
    return labels;
}

} // namespace gr::mzf::ofdm
