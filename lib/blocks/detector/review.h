// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/pairing.h"
#include "blocks/detector/schedule.h"
#include "detection/learning/learner.h"

#include <gnuradio/mzf/detector.h>

namespace gr::mzf
{

/// Shows each interval and its samples to the Learner before they are decided, and schedules the
/// pieces that it makes of them. It reads ahead of the decisions, within the input buffers.
class Review
{
public:
    /// `most_items` is how many it may hold back.
    Review(const DetectorSettings& settings, std::size_t most_items, Alphabets& alphabets,
           Schedule& schedule, DetectorTally& tally);

    /// For a new run.
    void reset();
    /// The noise and `adapt` are the optimizer's settings, which every answer repeats.
    /// Without `can_ask`, no other weights can be had, so the samples are only checked.
    void note_settings(const Answer& answer, bool can_ask);
    /// For the intervals that it has not yet reached.
    void note_detector(Algorithm detector) { chosen_ = detector; }
    bool knows_settings() const { return settings_message_ != nullptr; }

    /// The next item to review.
    std::uint64_t position() const { return uses_ * learner_->position(); }
    /// The items before this one have their pieces scheduled.
    std::uint64_t settled_until() const { return uses_ * learner_->settled_until(); }
    bool has_begun() const { return has_begun_; }

    /// An interval begins at `position()`.
    void begin(Interval interval);
    /// The next items, which are those from `first` on in the inputs.
    void take(const gr_vector_const_void_star& inputs, std::size_t first, std::size_t count);
    /// The items up to this one are lost; or, if it is `position()`, no more will come.
    void skip_to(std::uint64_t position) { learner_->skip_to(position / uses_); }
    /// Call after the others, before the pieces are used.
    void flush();

    /// Whether weights that are asked for ahead of the review will likely be the right ones.
    bool is_predictable() const { return knows_settings() && learner_->is_predictable(); }
    /// Gives an interval the correction and the detector that it will likely have. False if it has
    /// those already.
    bool predict(Interval& interval);
    /// Puts in what was measured.
    void describe(Request& request) const;

private:
    /// Null if the figures are wrong, which the optimizer will report.
    std::shared_ptr<const Noise> given_noise(const pmt::pmt_t& own);
    bool correct(Interval& interval, const std::shared_ptr<const learning::Correction>& correction);
    bool follow_choice(Interval& interval) const;
    void refine(Interval& interval, const learning::Piece& piece);
    void schedule_pieces();
    void warn_of_faults();

    const DetectorSettings& settings_;
    const LinkShape shape_;
    const int uses_; ///< input items for each of the learner's
    PairedInputs paired_;
    const std::vector<std::int64_t> occupied_;
    const std::size_t most_items_;
    Alphabets& alphabets_;
    Schedule& schedule_;
    DetectorTally& tally_;
    std::optional<learning::Learner> learner_;
    learning::LearnerCounts counted_;
    bool has_begun_ = false;

    pmt::pmt_t settings_message_;
    Noise base_noise_;
    Algorithm chosen_ = Options().detector;
    bool can_ask_ = false;
    // What the learner reads of the interval in hand:
    std::shared_ptr<const Samples> channel_;
    std::shared_ptr<const Noise> noise_;
    // What later pieces take over from an interval's first:
    Orders order_;
    std::optional<Algorithm> detector_;
    pmt::pmt_t doubt_;

    // Neighbours mostly have the same figures. They then share a message, and the optimizer takes
    // them in one go.
    std::pair<pmt::pmt_t, std::shared_ptr<const Noise>> last_given_;
    std::tuple<std::shared_ptr<const Noise>, std::shared_ptr<const learning::Correction>,
               pmt::pmt_t>
        last_corrected_;
    std::pair<std::shared_ptr<const Noise>, pmt::pmt_t> last_refined_;
};

} // namespace gr::mzf
