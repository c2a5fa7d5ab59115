// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/decider.h"
#include "detection/learning/motion.h"

namespace gr::mzf::learning
{

/// One channel on its way through a window of vectors.
struct Track {
    Track(const ChannelSamples& samples, ChannelState start, Noise noise);

    /// The decisions can be learned from: few of them are wrong.
    bool is_locked() const;
    /// The first vector of step j.
    int first_of(std::size_t step) const { return step == 0 ? 0 : ends[step - 1]; }

    const ChannelSamples* samples;
    ChannelState start;
    Noise noise; ///< to decide with

    // ChannelTracker fills these:
    Rows decided;
    std::vector<Measurement> measurements;
    std::vector<int> ends; ///< of each measurement's step
    double mse_sum = 0;    ///< of Decider::mse, over `judged` vectors
    int judged = 0;
};

/// The fewest vectors from which H is measured.
int shortest_step(int n_tx);

/// Decides a step of vectors with H as predicted, measures H from those decisions, and goes on.
class ChannelTracker
{
public:
    /// The tracks go side by side, to fill the lanes of the designer; none depends on another.
    /// They share their alphabets and their length. Steps start short and double up to
    /// `longest_step`.
    void run(std::vector<Track>& tracks, const Motion& motion, int longest_step);

private:
    void measure(Track& track, std::size_t lane, ChannelState& state);

    Decider decider_{FrontEnd::lmmse};
    Rows rest_, gram_;
};

} // namespace gr::mzf::learning
