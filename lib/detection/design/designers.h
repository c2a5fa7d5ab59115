// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/optimizer.h"
#include "lattice/lane_kinds.h"

namespace gr::mzf
{

/// Designs the channels that `scratch` has `chosen`. In single precision it gives no figures, takes
/// consecutive channels, and leaves those chosen that it cannot serve.
template <class Kind>
void design_chosen(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                   const NoiseModel& noise, const Design& design);

} // namespace gr::mzf
