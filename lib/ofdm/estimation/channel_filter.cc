// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/channel_filter.h"

#include "support/vector_math.h"

#include <limits>

namespace gr::mzf::ofdm
{
namespace
{

/// The process noise q of a tap's rate, per symbol and unit power. Clarke's spectrum gives a mean
/// square acceleration a² = 1.5 motion². Held for M symbols, it matches a random walk of q = M a².
float rate_noise(float motion)
{
    constexpr float kMemory = 20; // M: more follows faster, and passes more noise
    return 1.5F * kMemory * motion * motion;
}

} // namespace

ChannelFilter::ChannelFilter(const Observation& observation)
    : observation_(observation), count_(observation.subcarriers()),
      ramps_(observation.pairs() * count_), scratch_(2 * count_ + 16)
{
    const int pairs = observation.pairs();
    const ChannelResponses whole = transposed(observation.start.channel);
    Samples centred(ramps_.size());
    for (int pair = 0; pair < pairs; ++pair) {
        observation.start.models->mean_ramp(whole.at() + pair * count_, &ramps_[pair * count_]);
    }
    conj_multiply(ramps_.data(), whole.at(), centred.data(), pairs * count_);
    power_ = energy(centred.data(), pairs * count_) / static_cast<float>(pairs * count_);
    choose_basis(centred);

    trained_.resize(pairs * rank_);
    add_changes(whole.at(), trained_);

    // A faded tap will recover, so its prior power averages over pairs and with the basis's own.
    std::vector<float> shares(rank_);
    for (int i = 0; i < pairs * rank_; ++i) {
        shares[i % rank_] += energy(trained_[i]) / (power_ * static_cast<float>(pairs) + 1e-20F);
    }
    for (int pair = 0; pair < pairs; ++pair) {
        const int width = observation.streams * count_;
        const float own = energy(&centred[pair * count_], count_) / static_cast<float>(count_);
        const float antenna =
            energy(&centred[pair / observation.streams * width], width) / static_cast<float>(width);
        for (int i = 0; i < rank_; ++i) {
            tap_powers_.push_back((own + antenna) * (basis_->variance(i) + shares[i]) / 4 + 1e-12F);
        }
    }
}

/// Minimises Mallows' Cp over all pairs: residual energy + 2 σ² Σ Wiener weights.
void ChannelFilter::choose_basis(const Samples& centred)
{
    const auto pairs = static_cast<float>(observation_.pairs());
    const float noise = observation_.start.variance;
    float least = std::numeric_limits<float>::infinity();
    for (const DelayBasis& basis : observation_.start.models->bases()) {
        float risk = 0;
        for (int pair = 0; pair < observation_.pairs(); ++pair) {
            basis.project(&centred[pair * count_], scratch_.data());
            basis.synthesize(scratch_.data(), &scratch_[count_ + 16]);
            add_scaled(&centred[pair * count_], -1, &scratch_[count_ + 16], count_);
            risk += energy(&scratch_[count_ + 16], count_);
        }
        for (int i = 0; i < basis.rank(); ++i) {
            const float expected = power_ * basis.variance(i);
            risk += 2 * pairs * noise * expected / (expected + noise);
        }
        if (basis_ == nullptr || risk < least) {
            least = risk;
            basis_ = &basis;
        }
    }
    rank_ = basis_->rank();
}

void ChannelFilter::write_responses(const Samples& taps, Sample* responses)
{
    for (int pair = 0; pair < observation_.pairs(); ++pair) {
        basis_->synthesize(&taps[pair * rank_], responses + pair * count_);
    }
    multiply(responses, ramps_.data(), responses, observation_.pairs() * count_);
}

void ChannelFilter::add_changes(const Sample* changes, Samples& taps)
{
    for (int pair = 0; pair < observation_.pairs(); ++pair) {
        conj_multiply(&ramps_[pair * count_], changes + pair * count_, scratch_.data(), count_);
        basis_->project(scratch_.data(), &scratch_[count_]);
        add_scaled(&scratch_[count_], 1, &taps[pair * rank_], rank_);
    }
}

void ChannelFilter::restart(float motion)
{
    const std::size_t size = trained_.size();
    const float noise = observation_.start.variance;
    motion_ = motion;
    time_ = 0;
    state_ = {trained_, Samples(size), tap_powers_, std::vector<float>(size), tap_powers_};
    for (std::size_t i = 0; i < size; ++i) {
        state_.value_variances[i] *= noise / (tap_powers_[i] + noise);
        state_.rate_variances[i] *= motion;
    }
    for (int pair = 0; pair < observation_.pairs(); ++pair) {
        const auto lead =
            static_cast<float>(-observation_.start.times[pair % observation_.streams]);
        advance(pair * rank_, (pair + 1) * rank_, lead);
    }
}

/// x = F x and P = F P Fᵀ + Q, with F = [1 t; 0 1], Q = q [t³/3 t²/2; t²/2 t] and t = `step`.
void ChannelFilter::advance(int first, int end, float step)
{
    add_scaled(&state_.rates[first], step, &state_.values[first], end - first);
    const float gained = rate_noise(motion_) * step;
    for (int i = first; i < end; ++i) {
        const float added = gained * tap_powers_[i];
        const float of_rate = state_.rate_variances[i];
        state_.value_variances[i] +=
            step * (2 * state_.covariances[i] + step * (of_rate + added / 3));
        state_.covariances[i] += step * (of_rate + added / 2);
        state_.rate_variances[i] += added;
    }
}

const Samples& ChannelFilter::predict(double time)
{
    advance(0, static_cast<int>(trained_.size()), static_cast<float>(time - time_));
    time_ = time;
    return state_.values;
}

double ChannelFilter::update(const Measurement& measurement)
{
    double innovation = 0;
    for (int pair = 0; pair < observation_.pairs(); ++pair) {
        const float noise = measurement.variances[pair];
        float squares = 0;
        for (int i = pair * rank_; i < (pair + 1) * rank_; ++i) {
            const float precision = 1 / (state_.value_variances[i] + noise); // 1 / S; K = P Hᵀ / S
            const float covariance = state_.covariances[i];
            const Sample error = measurement.taps[i] - state_.values[i];
            squares += energy(error);
            state_.values[i] += error * (state_.value_variances[i] * precision);
            state_.rates[i] += error * (covariance * precision);
            state_.rate_variances[i] =
                std::max(state_.rate_variances[i] - covariance * covariance * precision, 0.0F);
            state_.covariances[i] *= noise * precision;
            state_.value_variances[i] *= noise * precision;
        }
        innovation += squares / noise;
    }
    return innovation;
}

/// The modified Bryson-Frazier smoother. It inverts no covariance, and so allows a motion of 0.
std::vector<Samples> ChannelFilter::smooth(const std::vector<Measurement>& measurements,
                                           float motion)
{
    restart(motion);
    std::vector<State> predictions;
    for (const Measurement& measurement : measurements) {
        predict(measurement.time);
        predictions.push_back(state_);
        update(measurement);
    }
    // The adjoint λ of the backward pass: smoothed = predicted + P λ.
    Samples value_adjoint(trained_.size());
    Samples rate_adjoint(trained_.size());
    std::vector<Samples> smoothed(measurements.size());
    for (std::size_t m = measurements.size(); m-- > 0;) {
        const Measurement& measurement = measurements[m];
        State& state = predictions[m];
        const auto step =
            static_cast<float>(m > 0 ? measurement.time - measurements[m - 1].time : 0);
        for (int pair = 0; pair < observation_.pairs(); ++pair) {
            const float noise = measurement.variances[pair];
            for (int i = pair * rank_; i < (pair + 1) * rank_; ++i) {
                const float variance = state.value_variances[i];
                value_adjoint[i] =
                    (measurement.taps[i] - state.values[i] + value_adjoint[i] * noise -
                     rate_adjoint[i] * state.covariances[i]) /
                    (variance + noise);
                state.values[i] +=
                    value_adjoint[i] * variance + rate_adjoint[i] * state.covariances[i];
                rate_adjoint[i] += value_adjoint[i] * step;
            }
        }
        smoothed[m] = std::move(state.values);
    }
    return smoothed;
}

} // namespace gr::mzf::ofdm
