// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/detector_tally.h"
#include "blocks/detector/protocol.h"
#include "support/samples.h"

#include <gnuradio/tags.h>

#include <deque>
#include <functional>
#include <memory>

namespace gr::mzf
{
namespace learning
{
struct Correction;
}

/// A run of input items under one estimate, or a piece of one. It lasts until the next one starts.
struct Interval {
    enum class State { unasked, asked, settled };

    std::uint64_t start = 0;
    std::uint64_t length = 0; ///< if the estimator said so
    /// The stream does not wait for this interval's weights: it begins once they are there.
    bool when_ready = false;
    Orders order;
    std::optional<Algorithm> detector;      ///< once its weights are asked for
    std::shared_ptr<const Samples> channel; ///< or null
    pmt::pmt_t noise = pmt::PMT_NIL;
    pmt::pmt_t doubt;            ///< the estimator's, or null
    std::vector<gr::tag_t> tags; ///< that came with the estimate

    /// Unless null, the weights are for `channel` times its gain, and for `corrected_noise`.
    std::shared_ptr<const learning::Correction> correction;
    pmt::pmt_t corrected_noise;
    bool is_reviewed = false; ///< what its weights are for is final
    bool continues = false;   ///< it is a later piece of an interval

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

/// The intervals that the detector knows of but has not begun to decide, in order of their start.
///
/// They are *upcoming* until the Review reaches them, and are *pieces* from then on. Weights for
/// upcoming ones are asked for on a prediction, and asked for anew if the Review then differs.
class Schedule
{
public:
    /// Gives an interval its likely correction and detector, and says whether that changed it.
    using Predict = std::function<bool(Interval&)>;

    /// Asks at most `window` intervals ahead.
    Schedule(std::size_t window, DetectorTally& tally, Predict predict);

    std::size_t size() const { return upcoming_.size() + pieces_.size(); }
    std::size_t upcoming() const { return upcoming_.size(); }
    std::size_t pieces() const { return pieces_.size(); }
    std::size_t window() const { return window_; }
    bool awaits_answer() const { return asked_ > 0; }
    void clear();

    /// Of two with the same start, the later one wins.
    void add(Interval interval);
    /// Makes way for a newer estimate that also begins when ready.
    void drop_unasked_when_ready(std::uint64_t position);
    /// Drops those that a newer one replaces at `position`. True if one is then due there.
    bool has_upcoming(std::uint64_t position);
    Interval take_upcoming();
    /// For a block that makes its own weights: the newest that starts by `position`, if any does.
    std::optional<Interval> take_newest(std::uint64_t position);
    /// Where the Review must next stop for an interval, at or after `position`.
    std::uint64_t next_upcoming(std::uint64_t position) const;

    /// Keeps any weights that it has or awaits.
    void add_piece(Interval piece);
    Interval& first_under_review();
    void ask_anew(Interval& interval);
    /// Removes and returns the piece that begins at or before `position`, once it has settled.
    std::optional<Interval> take_piece(std::uint64_t position);
    /// Where the decisions must next stop for a piece.
    std::uint64_t next_piece() const { return pieces_.empty() ? UINT64_MAX : pieces_[0].start; }

    /// Moves the estimates that are due for asking into `request`; false if there are none.
    /// Unless it `predicts`, it takes only those upcoming ones that begin when ready.
    bool fill(Request& request, bool predicts);
    /// Returns how many intervals it settled.
    std::size_t settle(const std::shared_ptr<const Answer>& answer);
    /// Forgets what was asked, so that it is asked again.
    void retract();
    /// Settles, without weights, all that start at or before `position` and wait for them.
    void fail_due(std::uint64_t position, Status reason);

private:
    /// The pieces, and then the upcoming intervals.
    Interval& operator[](std::size_t i)
    {
        return i < pieces() ? pieces_[i] : upcoming_[i - pieces()];
    }
    void ask(Interval& interval, Request& request);
    /// Takes it out of `asked_`, before it changes its state or is dropped.
    void uncount(const Interval& interval)
    {
        asked_ -= interval.state == Interval::State::asked ? 1 : 0;
    }
    void drop_replaced(const Interval& interval);

    std::deque<Interval> pieces_, upcoming_;
    std::size_t window_;
    DetectorTally& tally_;
    Predict predict_;
    std::size_t asked_ = 0;
    std::uint64_t next_id_;
};

} // namespace gr::mzf
