// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_figures.h"

#include "support/vector_math.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::mzf::ofdm
{
namespace
{

using SquareMatrix = std::array<Sample, OfdmLayout::kMaxStreams * OfdmLayout::kMaxStreams>;

float decibels(float power)
{
    return 10 * std::log10(std::max(power, 1e-30F));
}

/// Unbiased LMMSE weights of one subcarrier, (stream, antenna).
void linear_weights(const Sample* channel, int antennas, int streams, float noise_var,
                    Sample* weights)
{
    SquareMatrix inverse;
    gram_matrix(channel, antennas, streams, inverse.data());
    invert_regularized(inverse.data(), streams, noise_var);
    for (int t = 0; t < streams; ++t) {
        const float bias = std::max(1 - noise_var * inverse[t * streams + t].real(), 1e-3F);
        for (int a = 0; a < antennas; ++a) {
            *weights++ = inner(channel + a * streams, &inverse[t * streams], streams) / bias;
        }
    }
}

float error_vector_magnitude(const Samples& points, int order)
{
    const float unit = half_spacing(order);
    const float outermost = order == 2 ? 1 : std::sqrt(static_cast<float>(order)) - 1;
    const auto distance = [&](float value) {
        const float level = std::abs(value) / unit;
        const float inside = level < outermost ? level : outermost;
        return level - static_cast<float>(static_cast<int>(inside) | 1);
    };
    double total = 0;
    for (const Sample point : points) {
        total +=
            energy({distance(point.real()), order == 2 ? point.imag() : distance(point.imag())});
    }
    return unit * static_cast<float>(std::sqrt(total / static_cast<double>(points.size())));
}

float median_condition_number(const OfdmLayout& layout, const ChannelState& state)
{
    const int streams = layout.streams;
    std::vector<float> ratios;
    SquareMatrix gram;
    std::array<float, OfdmLayout::kMaxStreams> values{};
    for (int k = 0; k < layout.data_count(); k += figure_stride(layout.data_count())) {
        gram_matrix(&state.channel[k * state.antennas * streams], state.antennas, streams,
                    gram.data());
        hermitian_eigen(gram.data(), streams, values.data(), nullptr);
        const float largest = values[streams - 1] + 1e-20F;
        ratios.push_back(largest / std::max(values[0], 1e-8F * largest));
    }
    const auto middle = ratios.begin() + static_cast<int>(ratios.size() / 2);
    std::nth_element(ratios.begin(), middle, ratios.end());
    return std::sqrt(*middle);
}

} // namespace

Samples equalize(const OfdmLayout& layout, const ChannelState& state, const FrameTrack& track,
                 const ReceivedFrame& frame, int stride)
{
    const int subcarriers = layout.data_count();
    const int taken = (subcarriers + stride - 1) / stride;
    const int pairs = state.antennas * layout.streams;
    Samples weights(taken * pairs);
    for (int i = 0; i < taken; ++i) {
        linear_weights(&state.channel[i * stride * pairs], state.antennas, layout.streams,
                       frame.noise_var, &weights[i * pairs]);
    }
    Samples points(layout.streams * frame.symbols * taken);
    Sample* point = points.data();
    for (int t = 0; t < layout.streams; ++t) {
        for (int s = 0; s < frame.symbols; ++s) {
            const Sample turn = phasor(-track.own[t][layout.header_symbols + s]);
            for (int i = 0; i < taken; ++i) {
                Sample sum;
                for (int a = 0; a < state.antennas; ++a) {
                    sum +=
                        times(weights[i * pairs + t * state.antennas + a],
                              frame.received[(a * frame.symbols + s) * subcarriers + i * stride]);
                }
                *point++ = times(sum, turn);
            }
        }
    }
    return points;
}

FrameFigures measure_frame(const OfdmLayout& layout, const ChannelState& state,
                           const FrameTrack& track, const ReceivedFrame& frame)
{
    FrameFigures figures;
    figures.evm = error_vector_magnitude(
        equalize(layout, state, track, frame, figure_stride(layout.data_count())),
        frame.header.order);
    figures.condition_number = median_condition_number(layout, state);

    float total = 0;
    for (int a = 0; a < state.antennas; ++a) {
        float snr = 0;
        for (int k = 0; k < layout.used_count(); ++k) {
            snr +=
                energy(&state.channel[(k * state.antennas + a) * layout.streams], layout.streams);
        }
        snr /= static_cast<float>(layout.used_count());
        total += snr;
        figures.antenna_snr_db.push_back(decibels(snr));
        figures.antenna_level_db.push_back(decibels(state.levels[a] * state.levels[a]));
    }
    figures.snr_db = decibels(total / static_cast<float>(state.antennas));
    return figures;
}

} // namespace gr::mzf::ofdm
