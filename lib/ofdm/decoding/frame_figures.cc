// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/frame_figures.h"

#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{
namespace
{

/// Eight of the subcarriers, for the figures that cost a matrix decomposition.
Observation thinned(const Observation& observation)
{
    const int stride = (observation.subcarriers() + 7) / 8;
    const int count = (observation.subcarriers() + stride - 1) / stride;
    Observation part{observation.streams,   observation.order,  {}, {},
                     observation.noise_var, observation.tx_evm, {}};
    part.received.resize({observation.antennas(), observation.symbols(), count});
    for (int a = 0; a < part.antennas(); ++a) {
        for (int s = 0; s < part.symbols(); ++s) {
            for (int k = 0; k < count; ++k) {
                *part.received.at(a, s, k) = *observation.received.at(a, s, k * stride);
            }
        }
    }
    for (const auto& [first_symbol, whole] : observation.segments) {
        ChannelMatrices channel({count, whole.antennas(), whole.streams()});
        for (int k = 0; k < count; ++k) {
            std::copy_n(whole.at(k * stride), part.pairs(), channel.at(k));
        }
        part.segments.push_back({first_symbol, std::move(channel)});
    }
    return part;
}

float error_vector_magnitude(const StreamSymbols& points, int order)
{
    const float unit = half_spacing(order);
    const float outermost = order == 2 ? 1 : std::sqrt(static_cast<float>(order)) - 1;
    const int count = points.size();
    Samples errors(count);
    for (int i = 0; i < 2 * count; ++i) {
        const float level = std::abs(parts(points.at())[i]) * (1 / unit);
        const int nearest = static_cast<int>(level < outermost ? level : outermost) | 1;
        parts(errors.data())[i] = level - static_cast<float>(nearest);
    }
    for (int i = 0; order == 2 && i < count; ++i) {
        errors[i].imag(points.at()[i].imag());
    }
    return unit * std::sqrt(energy(errors.data(), count) / static_cast<float>(count));
}

float median_condition_number(const Observation& observation)
{
    std::vector<float> ratios;
    SmallMatrix gram;
    std::array<float, kSmallMatrixSize> values{};
    for (int k = 0; k < observation.subcarriers(); ++k) {
        gram_matrix(observation.segments[0].channel.at(k), observation.antennas(),
                    observation.streams, gram.data());
        hermitian_eigen(gram.data(), observation.streams, values.data(), nullptr);
        const float largest = values[observation.streams - 1] + 1e-20F;
        ratios.push_back(largest / std::max(values[0], 1e-8F * largest));
    }
    return std::sqrt(median(ratios));
}

/// The detectors take the best fit, however unsure. Users get it only if it is clearly small, or
/// clearly above 0; else NaN.
float known_tx_evm(const Frame& frame)
{
    constexpr float kSmall = 0.03F;
    const ChannelState& state = frame.training;
    const ChannelMatrices& channel = state.channel;
    const auto streams = static_cast<float>(channel.streams());
    const float snr =
        energy(channel.at(), channel.size()) * streams / static_cast<float>(channel.size());
    // The error of the pilots' channel is the same in every symbol, so it does not average out.
    const bool is_raw = frame.plan.training && frame.plan.training->sums_pilots;
    const float bias = is_raw ? 2 * state.raw_variance * streams : state.estimation_noise;
    const PayloadNoise& noise = frame.observation.track.noise;
    const float margin = 2 * noise.tx_error_deviation + 0.6F * bias / snr;
    const bool is_known =
        noise.tx_error + margin < kSmall * kSmall || margin < 0.75F * noise.tx_error;
    return is_known ? frame.observation.tx_evm : NAN;
}

} // namespace

void measure_frame(Frame& frame, FrameDetector& detector, Algorithm algorithm)
{
    const Observation part = thinned(frame.observation);
    frame.figures.set("tx_evm", known_tx_evm(frame));
    frame.figures.set("evm", error_vector_magnitude(equalize_linearly(part, detector), part.order));
    frame.figures.set("condition_number", median_condition_number(part));
    frame.figures.set("gain_db", detector.gain_db(part, algorithm));
}

StreamSymbols equalize_linearly(const Observation& observation, FrameDetector& detector)
{
    StreamSymbols points(observation.symbols_shape());
    detector.detect(observation, {Algorithm::lmmse, Output::equalized}, points.at());
    return points;
}

SymbolLabels labels_of(const BitLlrs& llrs)
{
    SymbolLabels labels({llrs.symbols(), llrs.subcarriers(), llrs.streams()});
    const float* llr = llrs.at();
    for (int t = 0; t < llrs.streams(); ++t) {
        for (int i = t; i < labels.size(); i += llrs.streams()) {
            for (int bit = 0; bit < llrs.bits(); ++bit) {
                labels.at()[i] = 2 * labels.at()[i] + (*llr++ > 0 ? 1 : 0);
            }
        }
    }
    return labels;
}

} // namespace gr::mzf::ofdm
