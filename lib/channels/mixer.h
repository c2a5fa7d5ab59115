// SPDX-License-Identifier: GPL-3.0-or-later
// y = H (x + distortion) + noise on every subcarrier, for mimo_channel.
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// Channels at evenly spaced items, each (subcarriers, n_rx, n_tx).
struct ChannelTrack {
    const Sample* knots;
    int subcarriers;
    std::int64_t spacing;
    /// Of the first item, from the first knot.
    std::int64_t offset;
    /// Straight lines between knots, which takes one knot past the last item; otherwise steps.
    bool moving;
};

/// Unit-power draws, (items, subcarriers, ports), and each port's RMS. Empty, it adds nothing.
struct Disturbance {
    const Sample* draws = nullptr;
    std::vector<float> rms;
};

/// Each port holds (items, subcarriers). The rounding is the same on every processor.
void mix_streams(const ChannelTrack& track, const std::vector<const Sample*>& inputs,
                 const Disturbance& distortion, const Disturbance& noise, std::int64_t items,
                 const std::vector<Sample*>& outputs);

} // namespace gr::mzf
