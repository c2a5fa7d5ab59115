// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/scatter.h"
#include "flat/stage.h"
#include "flat/training.h"

namespace gr::mzf::flat
{

/// The noise per antenna, and its covariance if the antennas share some. One interval has too few
/// spare pilots, so about 256 of them are averaged, back to the last change.
class NoiseAverage
{
public:
    NoiseAverage(int antennas, const Training& training);

    /// After a change the average begins with `fit`, and with `opening` if there is one.
    void add(const PilotFit& fit, const PilotFit* opening = nullptr);
    /// Nothing while the antennas' noises look independent.
    const std::optional<learning::Colour>& colour() const { return colour_; }
    /// Sets `noise_var` and `noise_cov` to `factor` times the noise, where it is known.
    void describe(IntervalEstimate& estimate, double factor) const;

private:
    learning::Scatter scatter_of(const PilotFit& fit) const;
    Eigen::ArrayXd regularized() const;
    void add_powers(const PilotFit& fit);
    void add_scatter(learning::Scatter scatter);

    int antennas_;
    int spare_;
    int most_; ///< degrees of freedom that are averaged
    Eigen::ArrayXd powers_;
    Eigen::ArrayXd before_; ///< `powers_` before the last change
    double degrees_ = 0;    ///< of freedom, behind each of `powers_`
    double cusum_ = 0;      ///< the evidence of a change
    std::optional<learning::Scatter> scatter_;
    std::optional<learning::Colour> colour_;
    int skipped_ = 0; ///< intervals left out of `scatter_` in a row
};

} // namespace gr::mzf::flat
