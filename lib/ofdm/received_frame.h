// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame/frame_header.h"

namespace gr::mzf::ofdm
{

/// The channel from one payload symbol on: (data subcarrier, antenna, stream).
struct ChannelSegment {
    int first_symbol;
    Samples channel;
};

struct FrameFigures {
    std::int64_t offset = 0;    ///< input position of the frame's start, to a few samples
    float frequency_offset = 0; ///< subcarriers
    float clock_offset = 0;     ///< ppm; positive if the transmitter's clock is the faster
    float snr_db = 0;           ///< all streams over the noise, on a used bin of a mean antenna
    float evm = 0;              ///< of a linear equaliser, against the nearest points
    float condition_number = 0; ///< median over subcarriers
    std::vector<float> antenna_snr_db;
    std::vector<float> antenna_level_db; ///< RMS over full scale
};

/// A frame ready for detection: y = H x + noise holds on every data subcarrier.
struct ReceivedFrame {
    FrameHeader header;
    int symbols = 0;
    Samples received;  ///< (antenna, symbol, data subcarrier)
    Samples equalized; ///< (stream, symbol, data subcarrier): unbiased LMMSE, for plots
    std::vector<ChannelSegment> segments;
    float noise_var = 0;
    float tx_evm = 0;
    FrameFigures figures;
};

} // namespace gr::mzf::ofdm
