// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Takes a frame's samples to its observation: FFTs, then the clock, phases and noise from the
/// pilots. Adds the figures that come with those.
void observe_frame(Frame& frame, SymbolReader& reader);

/// The part of that which follows the training. It may add `slips` to the plan.
Observation observe_payload(const SampleBuffer& samples, const Tuning& tuning, PayloadPlan& plan,
                            ChannelState& state, Payload& payload, SymbolReader& reader);

} // namespace gr::mzf::ofdm
