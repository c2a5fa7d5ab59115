// SPDX-License-Identifier: GPL-3.0-or-later
// Real Wi-Fi transmitters window and cyclically shift each symbol, and may map the HT fields to
// their antennas in another way. So the samples where symbols meet, and the legacy fields, get fits
// of their own where that helps.
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// What a frame added to `input`, given what was `sent` from `lead` samples before
/// its origin. It reads no further than the frame's end, but its echoes go on a little longer.
///
/// Each stretch of the frame gets taps of its own by least squares, which follows the clock and the
/// channel, and within it a smoothed gain follows the oscillators.
SampleBuffer received_copy(const SampleBuffer& input, const Frame& frame, const Waveform& sent,
                           int lead);

} // namespace gr::mzf::ofdm
