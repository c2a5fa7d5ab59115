// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Whether something else came on during a frame: its cyclic prefixes then differ from their
/// symbols' ends by more than the samples before it do, or its training's repeats. A frame whose
/// prefixes lie on this one's shows in the pilots. Neither test takes an FFT, or many samples.
bool shows_second_signal(const SampleBuffer& input, const Frame& frame, const FrameFormat& format);

} // namespace gr::mzf::ofdm
