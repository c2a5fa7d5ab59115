// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/radio_time.h"
#include "blocks/common/tally.h"
#include "ofdm/frame_finder.h"

#include <gnuradio/block.h>

namespace gr::mzf
{

/// Feeds a block's inputs to a FrameFinder, and follows the `rx_time` tags on input 0.
class SampleIntake
{
public:
    /// Both must outlive the intake.
    SampleIntake(gr::block& block, gr::logger_ptr logger, ofdm::FrameFinder& finder);

    /// From start() and stop(): unlock() empties the buffers as a restart does.
    void restart();

    /// Pushes some of the items `from` up to `to`, and returns how many. It stops before a time
    /// tag, and takes one in only with `all_frames_out`, as it may date the frames differently.
    int feed(const gr_vector_const_void_star& inputs, int from, int to, bool all_frames_out);

    /// A dict with the frame's `rx_time`, or an empty one.
    pmt::pmt_t time_of(const ofdm::Frame& frame) const;

    /// `gaps`. Safe from any thread.
    Counts counts() const { return {{"gaps", tally_.total(gaps)}}; }

private:
    enum Count { gaps, bad_samples };

    struct TimeStamp {
        RadioTime time;
        std::int64_t position;
    };

    void note_time(const pmt::pmt_t& value);
    std::optional<RadioTime> time_at(std::int64_t position) const;

    gr::block& block_;
    ofdm::FrameFinder& finder_;
    Tally tally_;
    std::optional<TimeStamp> stamp_;
    double sample_rate_ = 0;
    pmt::pmt_t time_key_ = pmt::mp("rx_time");
    pmt::pmt_t rate_key_ = pmt::mp("rx_rate");
};

} // namespace gr::mzf
