// SPDX-License-Identifier: GPL-3.0-or-later
// The learning as the array functions and the blocks see it: estimates and samples go in, and the
// channels and noise to decide them with come out. What comes out does not depend on how the input
// is cut up, nor on when `flush` is called.
//
// An interval is cut into windows. Most pass unseen. Some are examined: all at first and after a
// change, and then ever fewer. While the Refiner is active, every one is refined.
#pragma once

#include "detection/learning/gain_watch.h"
#include "detection/learning/pieces.h"
#include "detection/learning/probe_schedule.h"

namespace gr::mzf::learning
{

struct LearnerSettings {
    int n_rx, n_tx;
    bool needs_noise; ///< for LLRs
    /// Otherwise it only measures and counts, and every interval is one piece as it was given.
    bool adapts = true;
    /// Even a run that starts well has its first intervals checked, for the counts.
    bool is_thorough = false;
    std::size_t most_items = SIZE_MAX; ///< that the caller can hold back
    std::uint64_t usual_length = 0;    ///< that the caller expects of intervals, if any
};

struct LearnerCounts {
    std::uint64_t checks = 0;
    std::uint64_t mismatched = 0;    ///< intervals
    std::uint64_t overconfident = 0; ///< checks with errors 6 dB over a noise that is used as given
    std::uint64_t first_fault = 0;   ///< where the interval of the first of those two began
};

class Learner
{
public:
    explicit Learner(const LearnerSettings& settings);

    /// An interval begins at `position()`.
    void begin(const Given& given);
    /// The next items of the interval in hand, which are those from `first` on in `received`.
    void take(const Received& received, std::size_t first, std::size_t items);
    /// The window in hand ends here, as at the end of the input.
    void close();
    /// The same, and the next item is this one.
    void skip_to(std::uint64_t position);
    /// Refines the windows that wait for others to share the work.
    void flush();
    /// Drops all that was learned, since it was relative to values that have changed.
    void forget(bool adapts);

    /// The next item to take.
    std::uint64_t position() const { return position_; }
    /// After `flush`, the items before this have their pieces.
    std::uint64_t settled_until() const
    {
        return window_ && window_->is_held ? window_->start : position_;
    }
    /// In order. The caller removes those that it has read.
    std::deque<Piece>& pieces() { return pieces_.queue; }

    /// Whether the coming intervals will likely be one piece each, with `correction`.
    bool is_predictable() const;
    std::shared_ptr<const Correction> correction(const Noise& given) const;
    bool adapts() const { return settings_.adapts; }
    const LearnerCounts& counts() const { return counts_; }
    Sample gain() const { return examiner_.gain(); }
    /// Mean |H|² per entry over the error per antenna.
    std::optional<double> snr_db() const;
    /// The power of what has lately been changed of H, over that of H.
    double estimate_error() const;

private:
    void watch_estimate();
    std::uint64_t expected_length() const;
    std::size_t window_length(std::uint64_t expected, bool is_wanted) const;
    std::size_t probe_channels() const;
    void choose_channels(Window& window, bool is_refinable);
    void open();
    void queue_for_refining(Window window);
    void examine(const Window& window);
    void finish_probe(const std::vector<ChannelWindow>& windows);
    void count_mismatch();
    void count_fault(std::uint64_t& count);
    void add_corrected(std::uint64_t start, bool begins_interval);

    LearnerSettings settings_;
    Examiner examiner_;
    std::shared_ptr<const Correction> linear_correction_;
    ProbeSchedule schedule_;
    GainWatch gain_watch_;
    PieceWriter pieces_;
    LearnerCounts counts_;
    RunningMean refinement_{16};
    std::uint64_t position_ = 0;
    int mismatches_in_a_row_ = 0;

    // Of the interval in hand:
    Given given_;
    std::uint64_t began_ = 0;
    bool has_piece_ = true;
    bool is_counted_ = false;
    std::optional<Window> window_;
    std::vector<std::optional<ChannelState>> carried_;
    Samples matrix_; ///< of its first channel

    std::uint64_t last_length_ = 0;
    int alike_lengths_ = 0;       ///< negative for good, once intervals have differed in length
    std::vector<Window> waiting_; ///< to be refined
    std::vector<ChannelSamples> probe_;
    int probe_vectors_ = 0;
};

} // namespace gr::mzf::learning
