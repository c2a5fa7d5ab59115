// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "ofdm/frame_detector.h"

namespace gr::mzf::ofdm
{

/// Adds the figures that describe the channel and the signal's quality. `gain_db` is `algorithm`'s.
void measure_frame(Frame& frame, FrameDetector& detector, Algorithm algorithm);

/// Adds `H` and `noise_var` in the input's scale, as a unitary FFT would show them.
void report_channel(Frame& frame);

/// The unbiased LMMSE estimates: (stream, symbol, subcarrier).
Samples equalize_linearly(const Observation& seen, FrameDetector& detector);

/// The label that the signs of each symbol's LLRs spell: (symbol, subcarrier, stream).
std::vector<std::uint16_t> labels_of(const std::vector<float>& llrs, int streams, int width);

} // namespace gr::mzf::ofdm
