// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/decoding/frame_detector.h"
#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Adds the figures that describe the channel and the signal's quality. `gain_db` is `algorithm`'s.
void measure_frame(Frame& frame, FrameDetector& detector, Algorithm algorithm);

/// The unbiased LMMSE estimates.
StreamSymbols equalize_linearly(const Observation& observation, FrameDetector& detector);

/// The label that the signs of each symbol's LLRs spell.
SymbolLabels labels_of(const BitLlrs& llrs);

} // namespace gr::mzf::ofdm
