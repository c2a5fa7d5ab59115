// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/optimizer.h"

#include <cmath>

namespace gr::mzf
{

/// What a detector makes of some channels, averaged in dB over those that are reliable.
/// The gains are 0 if none is. A stream's SNR is that of its weakest bit layer.
struct GainOverZf {
    std::vector<float> post_snr;  ///< per stream, linear; infinite without noise
    std::vector<float> gain_db;   ///< per stream
    float weakest_gain_db = 0;    ///< each channel's weakest stream against ZF's weakest
    float zf_snr_db = -HUGE_VALF; ///< of that weakest stream of ZF's
};

/// Compares `detector` with ZF on `count` row-major channels; with LMMSE where there are more
/// streams than antennas. A caller that has run `detector` on them passes its `Design::snr`.
GainOverZf gain_over_zf(Optimizer& detector, Channels channels, std::size_t count,
                        const NoiseModel& noise, const double* snr = nullptr);

} // namespace gr::mzf
