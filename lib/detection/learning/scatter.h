// SPDX-License-Identifier: GPL-3.0-or-later
// How noise and interference spread over the antennas, judged from few samples.
#pragma once

#include "detection/learning/channel_samples.h"

#include <optional>

namespace gr::mzf::learning
{

/// Of the received power, the share under which noise cannot be told from rounding.
constexpr double kNoiseFloor = 1e-8;

/// A covariance: `rank` strong directions over a level floor. `basis` makes it diag(`powers`).
struct Colour {
    int rank = 0;
    Eigen::MatrixXcd basis; ///< a row for each direction, the strongest first
    Eigen::VectorXd powers;
    Eigen::MatrixXcd covariance;
    double log_determinant = 0;

    Eigen::MatrixXcd whitener() const;
};

/// `filter` across the antennas of `rows`.
Samples across_antennas(const Eigen::MatrixXcd& filter, const Samples& rows);

/// The sum of y yᴴ over samples y.
class Scatter
{
public:
    /// `rows` is (antenna, sample), with `degrees` of freedom on each antenna. `power` is the mean
    /// power received, which sets the floor.
    Scatter(const Samples& rows, int antennas, double degrees, double power);

    double degrees() const { return degrees_; }
    /// Fades what it holds, so as to keep `most` degrees of freedom.
    void add(const Scatter& next, double most);
    /// Nothing unless some two antennas are more alike than chance makes them.
    std::optional<Colour> colour() const;
    /// How far this is from `colour`, itself measured with `known` degrees, in standard deviations.
    double surprise(const Colour& colour, double known) const;

private:
    bool is_coloured() const;
    Colour fitted(const Eigen::VectorXd& levels) const;
    double live_antennas() const;

    Eigen::MatrixXcd sum_;
    double degrees_;
    double floor_; ///< a power
};

/// The same for independent antennas, each with this ratio of a new power to the known one.
double surprise_of_powers(const Eigen::ArrayXd& ratios, double degrees, double known);

} // namespace gr::mzf::learning
