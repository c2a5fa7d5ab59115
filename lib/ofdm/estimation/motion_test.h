// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/training_estimator.h"

namespace gr::mzf::ofdm
{

struct MotionTest {
    float motion = 0; ///< see TrackingStart
    Samples noise;    ///< the errors without what changes smoothly, for fewer symbols
};

/// Tells whether the errors of the pilots, (symbol, pilot, antenna), have a trend beyond chance.
MotionTest test_for_motion(const OfdmLayout& layout, const Samples& errors,
                           const ChannelState& state);

} // namespace gr::mzf::ofdm
