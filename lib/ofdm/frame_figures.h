// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/pilot_tracker.h"
#include "ofdm/received_frame.h"

namespace gr::mzf::ofdm
{

/// Figures that cost a matrix decomposition are taken on every this-many-th subcarrier.
inline int figure_stride(int subcarriers)
{
    return (subcarriers + 7) / 8;
}

/// Half the distance between neighbouring points.
inline float half_spacing(int order)
{
    return order == 2 ? 1.0F : std::sqrt(1.5F / static_cast<float>(order - 1));
}

/// The unbiased LMMSE estimates on every `stride`-th subcarrier: (stream, symbol, subcarrier).
Samples equalize(const OfdmLayout& layout, const ChannelState& state, const FrameTrack& track,
                 const ReceivedFrame& frame, int stride);

/// The figures that describe the channel and the signal's quality.
FrameFigures measure_frame(const OfdmLayout& layout, const ChannelState& state,
                           const FrameTrack& track, const ReceivedFrame& frame);

} // namespace gr::mzf::ofdm
