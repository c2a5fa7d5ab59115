// SPDX-License-Identifier: GPL-3.0-or-later
// From the channel behind a frame's whitener back to the antennas' own, in units of each antenna's
// noise floor.
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// The LMMSE estimate on one subcarrier, which knows little of the channel along a strong
/// interferer. `ridge` is the variance of `whitened`'s error over the SNR.
void unwhiten(const Frame& frame, const ChannelMatrices& whitened, int k, float ridge, Sample* out);

/// On all subcarriers together. The interferer's direction changes across the band, so what it
/// hides on one subcarrier follows from the others. `error` is the variance of `whitened`'s.
ChannelMatrices unwhiten(const Frame& frame, const ChannelMatrices& whitened, float error);

} // namespace gr::mzf::ofdm
