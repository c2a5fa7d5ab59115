// SPDX-License-Identifier: GPL-3.0-or-later
// Decisions follow a large step of gain or phase, and so hide it. This needs none.
#pragma once

#include "ofdm/estimation/payload_plan.h"

namespace gr::mzf::ofdm
{

struct GainStep {
    int symbol;      ///< of the payload
    int sample;      ///< of that symbol's window: the first after the step
    Samples factors; ///< that undo it, per antenna
};

/// The largest step, if it stands out. The pilots, as `received` and as `expected`, give its symbol
/// and its size. Its sample is the one that leaves the least on the unused subcarriers.
std::optional<GainStep> find_gain_step(const PayloadPlan& plan, const Windows& windows,
                                       const ResourceGrid& received, const ResourceGrid& expected);

} // namespace gr::mzf::ofdm
