// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/noise_average.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::flat
{
namespace
{

constexpr int kDegrees = 256;
// Page's cumulative sum, in standard deviations: what each interval is allowed, and the alarm.
constexpr double kAllowance = 1.5;
constexpr double kAlarm = 4.5;

auto powers_of(const PilotFit& fit, int spare)
{
    const auto antennas = static_cast<Eigen::Index>(fit.residuals.size());
    return Eigen::Map<const Eigen::ArrayXf>(fit.residuals.data(), antennas).cast<double>() / spare;
}

} // namespace

NoiseAverage::NoiseAverage(int antennas, const Training& training)
    : antennas_(antennas), spare_(training.length() - training.streams()),
      most_(spare_ * (1 + kDegrees / std::max(spare_, 1))), powers_(Eigen::ArrayXd::Zero(antennas))
{
}

learning::Scatter NoiseAverage::scatter_of(const PilotFit& fit) const
{
    return {fit.rest, antennas_, static_cast<double>(spare_), fit.power};
}

void NoiseAverage::add(const PilotFit& fit, const PilotFit* opening)
{
    // Silence and NaN say nothing about the noise.
    if (spare_ == 0 || !std::isnormal(fit.power)) {
        return;
    }
    // Nor does an exact fit start afresh: LLRs need a level above zero.
    if (powers_of(fit, spare_).sum() == 0) {
        return add_powers(fit);
    }
    const double floor = learning::kNoiseFloor * fit.power;
    const auto now = powers_of(fit, spare_) + floor;
    const auto known = powers_ + floor;
    std::optional<learning::Scatter> scatter;
    double surprise = 0;
    if (colour_ && scatter_) {
        // An interferer's end may show only in the total.
        const auto total = Eigen::ArrayXd::Constant(1, now.sum() / known.sum());
        surprise =
            std::max(scatter.emplace(scatter_of(fit)).surprise(*colour_, scatter_->degrees()),
                     learning::surprise_of_powers(total, spare_, degrees_));
    } else if (degrees_ > 0) {
        surprise = learning::surprise_of_powers(now / known, spare_, degrees_);
    }
    // Too low a level harms more than too high a one, so a fall must last ten spare pilots.
    const double most = !colour_ && now.sum() < known.sum() / 2 ? spare_ / 2.0 : surprise;
    cusum_ = std::max(0.0, cusum_ + std::min(surprise - kAllowance, most));
    if (cusum_ > kAlarm) {
        before_ = regularized() + floor;
        degrees_ = cusum_ = 0;
        scatter_.reset();
        if (opening != nullptr) {
            add_powers(*opening);
            add_scatter(scatter_of(*opening));
        }
    }
    // In steady white noise a few intervals suffice: a new interferer of any weight is a change.
    if (colour_ || degrees_ < kDegrees || ++skipped_ >= 16 + 2 * antennas_) {
        skipped_ = 0;
        add_scatter(scatter ? std::move(*scatter) : scatter_of(fit));
        colour_ = scatter_->colour();
    }
    add_powers(fit);
}

void NoiseAverage::add_powers(const PilotFit& fit)
{
    degrees_ = std::min<double>(degrees_ + spare_, most_);
    // Not RunningMean's difference, which rounds to nothing after a great fall.
    const double share = spare_ / degrees_;
    powers_ = (1 - share) * powers_ + share * powers_of(fit, spare_);
}

void NoiseAverage::add_scatter(learning::Scatter scatter)
{
    if (scatter_) {
        scatter_->add(scatter, std::max(most_, 8 * antennas_));
    } else {
        scatter_ = std::move(scatter);
    }
}

/// A few pilots weigh the antennas badly, so if all changed alike their proportions carry over.
Eigen::ArrayXd NoiseAverage::regularized() const
{
    constexpr double kCarried = 32; // degrees of freedom
    constexpr double kAlike = 3;

    if (degrees_ >= kDegrees || before_.size() == 0) {
        return powers_;
    }
    const Eigen::ArrayXd ratios = powers_ / before_;
    const auto is_live = ratios > 0;
    const double common = ratios.sum() / static_cast<double>(is_live.count());
    if (learning::surprise_of_powers(is_live.select(ratios / common, 1), degrees_, kCarried) <
        kAlike) {
        return (kCarried * common * before_ + degrees_ * powers_) / (kCarried + degrees_);
    }
    return powers_;
}

void NoiseAverage::describe(IntervalEstimate& estimate, double factor) const
{
    if (spare_ > 0) {
        const Eigen::ArrayXd variances = regularized();
        estimate.noise_var.resize(antennas_);
        Eigen::ArrayXf::Map(estimate.noise_var.data(), antennas_) =
            (factor * variances).cast<float>();
    }
    if (colour_) {
        const Eigen::MatrixXcd by_rows = factor * colour_->covariance.transpose();
        estimate.noise_cov.assign(by_rows.data(), by_rows.data() + by_rows.size());
    }
}

} // namespace gr::mzf::flat
