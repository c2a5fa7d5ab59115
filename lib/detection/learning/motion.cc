// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/motion.h"

#include <Eigen/LU>

namespace gr::mzf::learning
{
namespace
{

// Keeps the covariance of a still channel invertible.
constexpr double kLeastSlope = 1e-13;

Eigen::Matrix2d advanced(Eigen::Matrix2d covariance, double span, const Motion& motion)
{
    const double bend = motion.slope / motion.steady_time * span;
    const double shared = covariance(0, 1) + span * covariance(1, 1);
    covariance(0, 0) += span * (covariance(0, 1) + shared + motion.walk + bend * span / 3);
    covariance(0, 1) = covariance(1, 0) = shared + bend * span / 2;
    covariance(1, 1) += bend;
    return covariance;
}

} // namespace

const std::vector<Motion>& candidate_motions()
{
    static const std::vector<Motion> motions = [] {
        std::vector<Motion> all(1);
        for (const double walk : {1e-4, 4e-4, 2e-3, 1e-2}) {
            all.push_back({walk});
        }
        for (const double slope : {1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2}) {
            all.push_back({0, slope, 4000});
            all.push_back({0, slope, 300});
        }
        return all;
    }();
    return motions;
}

ChannelState::ChannelState(const Rows& estimate, double variance, const Motion& motion)
    : channel(estimate), slope(Rows::Zero(estimate.rows(), estimate.cols())),
      covariance(Eigen::Vector2d(variance, motion.slope + kLeastSlope).asDiagonal())
{
}

void ChannelState::advance(double to, const Motion& motion)
{
    const double span = to - std::exchange(time, to);
    channel += static_cast<float>(span) * slope;
    covariance = advanced(covariance, span, motion);
}

double ChannelState::update(const Rows& measured, double variance)
{
    if (std::isinf(variance)) {
        return 0;
    }
    const Eigen::Vector2d gains = covariance.col(0) / (covariance(0, 0) + variance);
    const Eigen::RowVector2d seen = covariance.row(0);
    covariance -= gains * seen;
    const Eigen::Vector2f steps = gains.cast<float>();
    float power = 0;
    for (int i = 0; i < channel.size(); ++i) {
        const Sample innovation = measured.data()[i] - channel.data()[i];
        channel.data()[i] += steps[0] * innovation;
        slope.data()[i] += steps[1] * innovation;
        power += energy(innovation);
    }
    return power;
}

std::vector<ChannelState> smoothed(ChannelState start, const std::vector<Measurement>& measurements,
                                   const Motion& motion)
{
    std::vector<ChannelState> states;
    states.reserve(measurements.size());
    for (const Measurement& measurement : measurements) {
        start.advance(measurement.time, motion);
        start.update(measurement.channel, measurement.variance);
        states.push_back(start);
    }
    // Rauch, Tung and Striebel's pass back.
    for (std::size_t j = states.size() - 1; j > 0; --j) {
        const ChannelState& later = states[j];
        ChannelState& state = states[j - 1];
        const double span = later.time - state.time;
        const Eigen::Matrix2d predicted = advanced(state.covariance, span, motion);
        const Eigen::Matrix2d transition{{1, span}, {0, 1}};
        const Eigen::Matrix2d gains =
            state.covariance * transition.transpose() * predicted.inverse();
        state.covariance += gains * (later.covariance - predicted) * gains.transpose();
        const Eigen::Matrix2f steps = gains.cast<float>();
        for (int i = 0; i < state.channel.size(); ++i) {
            Sample& value = state.channel.data()[i];
            Sample& slope = state.slope.data()[i];
            const Sample by_value =
                later.channel.data()[i] - value - static_cast<float>(span) * slope;
            const Sample by_slope = later.slope.data()[i] - slope;
            value += steps(0, 0) * by_value + steps(0, 1) * by_slope;
            slope += steps(1, 0) * by_value + steps(1, 1) * by_slope;
        }
    }
    return states;
}

double negative_log_likelihood(const std::vector<Measurement>& measurements, const Motion& motion,
                               double noise)
{
    std::optional<ChannelState> state;
    double total = 0;
    for (const auto& [time, variance, channel] : measurements) {
        if (std::isinf(variance)) {
            continue;
        }
        if (!state) {
            state.emplace(channel, variance, motion).time = time;
            continue;
        }
        state->advance(time, motion);
        const double expected = state->covariance(0, 0) + variance;
        total += state->update(channel, variance) / (noise * expected) +
                 static_cast<double>(channel.size()) * std::log(expected);
    }
    return total;
}

} // namespace gr::mzf::learning
