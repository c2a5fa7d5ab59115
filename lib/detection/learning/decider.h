// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/demapper.h"
#include "detection/learning/channel_samples.h"

namespace gr::mzf::learning
{

/// The decisions that the learning is made from. They are `lar`'s whichever detector the user
/// chose: it is near ML, at a fixed cost and with no search for q. Free points have no lattice,
/// and get the front end's own.
class Decider
{
public:
    explicit Decider(FrontEnd front_end) : front_end_(front_end) {}

    /// `channels` holds a matrix for each of some channels that have the shape and alphabets of
    /// `like`.
    void design(const ChannelSamples& like, const Samples& channels, const NoiseModel& noise);

    Status status(std::size_t channel) const { return status_[channel]; }
    /// Of the worst step of the cancellation, in levels², as the noise predicts it.
    double variance(std::size_t channel) const;
    /// The filter of each step, from y to an integer combination of the levels.
    Rows rows(std::size_t channel) const;

    /// Decides `count` vectors from `first` on, into the same places of `decided`. A vector of
    /// zeros is missing, and gives zeros.
    void decide(std::size_t channel, const Rows& received, int first, int count, Rows& decided);
    /// The mean square of the worst row's error on one axis, in levels², given y − H x. It is 1/12
    /// or more where the decisions are no better than chance.
    double mse(std::size_t channel, const Rows& rest, int first, int count);

private:
    const Sample* row(std::size_t channel, int stream) const;

    FrontEnd front_end_;
    const StreamAlphabets* alphabets_ = nullptr;
    std::optional<Optimizer> optimizer_;
    std::optional<Demapper> demapper_;
    std::vector<float> weights_;
    std::vector<Status> status_;
    std::vector<double> snr_;
    Samples errors_;
};

} // namespace gr::mzf::learning
