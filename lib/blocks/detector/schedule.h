// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/detector_tally.h"
#include "blocks/detector/protocol.h"

#include <gnuradio/tags.h>

#include <deque>
#include <memory>

namespace gr::mzf
{

/// A run of input items under one estimate. It lasts until the next one starts.
struct Interval {
    enum class State { unasked, asked, settled };

    std::uint64_t start = 0;
    /// The stream does not wait for this interval's weights: it begins once they are there.
    bool when_ready = false;
    Orders order;
    std::vector<std::complex<float>> channel;
    pmt::pmt_t noise = pmt::PMT_NIL;
    pmt::pmt_t doubt;            ///< the estimator's, or null
    std::vector<gr::tag_t> tags; ///< that came with the estimate

    State state = State::unasked;
    std::uint64_t id = 0;
    /// Once settled: entry `index` of `answer`, or no answer because of `failure`.
    std::shared_ptr<const Answer> answer;
    std::size_t index = 0;
    Status failure = Status::no_estimate;

    void fail(Status reason)
    {
        state = State::settled;
        failure = reason;
    }
};

/// The intervals that the detector knows of but has not begun, in order of their start.
class Schedule
{
public:
    /// Asks at most `window` intervals ahead.
    Schedule(std::size_t window, DetectorTally& tally);

    std::size_t size() const { return pending_.size(); }
    std::size_t window() const { return window_; }
    bool awaits_answer() const { return asked_ > 0; }
    void clear();

    /// Of two with the same start, the later one wins.
    void add(Interval interval);
    /// Makes way for a newer estimate that also begins when ready.
    void drop_unasked_when_ready(std::uint64_t position);

    /// Moves the estimates that are due for asking into `request`; false if there are none.
    bool fill(Request& request);
    /// Returns how many intervals it settled.
    std::size_t settle(const std::shared_ptr<const Answer>& answer);
    /// Forgets what was asked, so that it is asked again.
    void retract();
    /// Settles, without weights, all that start at or before `position`.
    void fail_due(std::uint64_t position, Status reason);

    /// Removes and returns the newest settled interval that is due at `position`.
    std::optional<Interval> take_due(std::uint64_t position);
    /// Where the stream must next stop for an interval, at or after `position`.
    std::uint64_t next_stop(std::uint64_t position) const;

private:
    void forget(const Interval& interval);

    std::deque<Interval> pending_;
    std::size_t window_;
    DetectorTally& tally_;
    std::size_t asked_ = 0;
    std::uint64_t next_id_;
};

} // namespace gr::mzf
