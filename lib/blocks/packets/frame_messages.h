// SPDX-License-Identifier: GPL-3.0-or-later
// A frame as PMTs.
#pragma once

#include "ofdm/frame.h"

#include <gnuradio/basic_block.h>

namespace gr::mzf
{

/// The key of the tag that takes a frame's figures from `ofdm_demodulator` to `ofdm_deframer`.
constexpr const char* kFrameKey = "ofdm_frame";

/// `rest`, which must not hold their names, with the figures in front.
pmt::pmt_t with_figures(const ofdm::Figures& figures, pmt::pmt_t rest);

/// The ports `pdus` and `frames`.
class FramePorts
{
public:
    FramePorts(gr::basic_block& block, bool keep_decisions);

    /// `known` is a dict of further figures.
    void publish(const ofdm::Frame& frame, const pmt::pmt_t& known) const;

private:
    gr::basic_block& block_;
    bool keep_decisions_;
    pmt::pmt_t pdus_ = pmt::mp("pdus");
    pmt::pmt_t frames_ = pmt::mp("frames");
};

} // namespace gr::mzf
