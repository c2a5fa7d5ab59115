// SPDX-License-Identifier: GPL-3.0-or-later
// The figures that speak of the antennas' own samples, whatever was done to clean them.
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Adds `clipped`, from samples that have not been whitened yet.
void report_clipping(Frame& frame);

/// Adds the levels of signal, noise, spurs, interference and images.
void report_levels(Frame& frame);

/// Adds `H` and `noise_var` in the input's scale, as a unitary FFT would show them. `channel` is
/// the frame's, with entries that are off by the variance `error`.
void report_channel(Frame& frame, const ChannelMatrices& channel, float error);

} // namespace gr::mzf::ofdm
