// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter for H. Every entry has a value and a slope, and all share one 2×2 covariance,
// since each step measures all of them about equally well. Time counts vectors, and a variance of
// one is the error that makes a stream's symbols as noisy as the noise does.
#pragma once

#include "detection/learning/channel_samples.h"

namespace gr::mzf::learning
{

/// How a channel is expected to move.
struct Motion {
    double walk = 0;        ///< the variance that H gains with each vector, as from phase noise
    double slope = 0;       ///< the variance of its slope, as from Doppler
    double steady_time = 1; ///< in which the slope gains as much variance again
};

/// The motions that the tracker chooses from. The first is a still channel.
const std::vector<Motion>& candidate_motions();

/// H and its slope at one time.
struct ChannelState {
    ChannelState(const Rows& estimate, double variance, const Motion& motion);

    void advance(double to, const Motion& motion);
    /// `variance` is that of the measurement. Returns the power of the innovation.
    double update(const Rows& measured, double variance);
    Rows at(double when) const { return channel + static_cast<float>(when - time) * slope; }

    double time = 0;
    Rows channel, slope;
    Eigen::Matrix2d covariance;
};

/// H as one step's decisions show it.
struct Measurement {
    double time;
    double variance; ///< infinite if the step's decisions could not be trusted
    Rows channel;
};

/// The state at the time of each measurement, given all of them.
std::vector<ChannelState> smoothed(ChannelState start, const std::vector<Measurement>& measurements,
                                   const Motion& motion);

/// Of the measurements after the first, in white noise of this power.
double negative_log_likelihood(const std::vector<Measurement>& measurements, const Motion& motion,
                               double noise);

} // namespace gr::mzf::learning
