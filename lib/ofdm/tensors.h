// SPDX-License-Identifier: GPL-3.0-or-later
// The arrays that pass between the receiver's stages.
#pragma once

#include "support/samples.h"
#include "support/tensor.h"

namespace gr::mzf::ofdm
{

using ResourceGrid = Tensor<Sample, Axis::antenna, Axis::symbol, Axis::subcarrier>;
/// Each symbol's FFT window, in time.
using Windows = Tensor<Sample, Axis::antenna, Axis::symbol, Axis::sample>;
using ChannelMatrices = Tensor<Sample, Axis::subcarrier, Axis::antenna, Axis::stream>;
using ChannelResponses = Tensor<Sample, Axis::antenna, Axis::stream, Axis::subcarrier>;
using StreamPhases = Tensor<double, Axis::stream, Axis::symbol>;
using StreamSymbols = Tensor<Sample, Axis::stream, Axis::symbol, Axis::subcarrier>;
using BitLlrs = Tensor<float, Axis::stream, Axis::symbol, Axis::subcarrier, Axis::bit>;
using SymbolLabels = Tensor<std::uint16_t, Axis::symbol, Axis::subcarrier, Axis::stream>;

inline ChannelMatrices transposed(const ChannelResponses& responses)
{
    const int count = responses.subcarriers();
    const int pairs = responses.antennas() * responses.streams();
    ChannelMatrices matrices({count, responses.antennas(), responses.streams()});
    for (int pair = 0; pair < pairs; ++pair) {
        for (int k = 0; k < count; ++k) {
            matrices.at(k)[pair] = responses.at()[pair * count + k];
        }
    }
    return matrices;
}

inline ChannelResponses transposed(const ChannelMatrices& matrices)
{
    const int count = matrices.subcarriers();
    ChannelResponses responses({matrices.antennas(), matrices.streams(), count});
    for (int i = 0; i < responses.size(); ++i) {
        responses.at()[i] = matrices.at(i % count)[i / count];
    }
    return responses;
}

} // namespace gr::mzf::ofdm
