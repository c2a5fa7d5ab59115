// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/channel_tracker.h"
#include "detection/learning/interference.h"
#include "detection/learning/noise_learner.h"

namespace gr::mzf::learning
{

/// One channel's vectors in a window of an interval.
struct ChannelWindow {
    ChannelSamples samples;
    /// Where the window before it, in the same interval, left H.
    std::optional<ChannelState> carried;
};

/// What the samples of one such window show.
struct Refined {
    std::vector<Rows> channels; ///< for each piece of the window
    Noise noise;
    /// For each piece, a factor on `noise` for the error of its H.
    std::vector<double> noise_factors;
    std::optional<ChannelState> carried; ///< for the next window
};

/// Gives each window an H and an interferer's covariance of its own. That costs far more than
/// detecting does and would spoil an exact H, so each is done only while trials show that it pays.
class Refiner
{
public:
    enum class Trial { needless, unlocked, fits };

    bool is_active() const { return tracks_ || nulls_; }
    /// Whether windows of so many vectors can be refined.
    static bool suits(int n_tx, int count) { return count >= 2 * shortest_step(n_tx); }
    /// The vectors that one refined H serves. The last piece of a window takes what is left over.
    int piece_length() const { return piece_length_; }
    /// The gain on the given H. While H is tracked, a `fitted` one would hold some of its motion.
    Sample gain_or(Sample fitted) const { return tracks_ ? start_gain_ : fitted; }
    /// As NoiseLearner::snr, with H as it is tracked.
    std::optional<double> snr() const { return tracks_ ? noise_.snr() : std::nullopt; }

    /// Tries both on windows that `suits` and that share their alphabets and length.
    /// `correction` is for H as it was given. Tracking is tried only if `shows_channel_error` or it
    /// is in use.
    Trial try_on(const std::vector<ChannelWindow>& windows, const Correction& correction,
                 bool has_jumped, bool shows_channel_error);
    /// The windows are as for `try_on`, and none depends on another.
    std::vector<Refined> refine(const std::vector<const ChannelWindow*>& windows,
                                const Correction& correction);

private:
    bool try_nulling(const std::vector<ChannelSamples>& windows, const Correction& correction,
                     std::vector<Noise>& found);
    void record_track(const Track& track, Sample gain, bool is_carried);
    void record_start(const Rows& given, const Rows& found, double unit, double found_variance);
    void follow(std::vector<Track>& tracks);
    /// The most vectors over which holding H adds less than this share of the noise.
    int longest_run(int n_tx, double staleness) const;

    ChannelTracker tracker_;
    InterferenceFinder finder_;
    Surveyor surveyor_;
    NoiseLearner noise_{true}; ///< of what tracking leaves

    bool tracks_ = false;
    bool nulls_ = false;
    int failures_ = 0;                 ///< trials in a row that did not lock
    RunningMean nulling_gain_{6};      ///< logarithmic
    RunningMean excess_{12};           ///< the error of the given H, over the noise
    RunningMean start_variance_{12};   ///< of the given H at an interval's start
    RunningMean slope_{8};             ///< its power, as Motion::slope
    std::vector<double> motion_costs_; ///< each candidate's negative log-likelihood
    Motion motion_;
    Sample start_gain_ = 1; ///< by which the given H is off at an interval's start
    std::complex<double> gain_sum_;
    double gain_weight_ = 0;
    int piece_length_ = INT32_MAX;
};

} // namespace gr::mzf::learning
