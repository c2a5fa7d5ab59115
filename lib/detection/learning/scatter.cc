// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/scatter.h"

#include <Eigen/Eigenvalues>

#include <cmath>

namespace gr::mzf::learning
{
namespace
{

using Solver = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd>;

/// The likelihood ratio test that two complex Wishart matrices have one covariance, as a normal
/// deviate. `ratios` are the eigenvalues of one over the other, in independent blocks of `size`.
double deviate(const Eigen::ArrayXd& ratios, Eigen::Index size, double degrees, double known)
{
    const double share = degrees / (degrees + known);
    double deviance = 0;
    for (const double ratio : ratios) {
        deviance += std::log(1 + share * (ratio - 1)) / share - std::log(ratio);
    }
    // A block's moments by chance, from ψ(x) ≈ log(x − ½).
    double mean = 0;
    double variance = 0;
    for (Eigen::Index i = 0; i < size; ++i) {
        const double left = degrees - static_cast<double>(i) - 0.5;
        mean += std::log(degrees / left);
        variance += 1 / left - 1 / degrees;
    }
    // The root of a gamma variable is nearly normal.
    const double expected = mean * static_cast<double>(ratios.size()) / static_cast<double>(size);
    return 2 * std::sqrt(mean / variance) *
           (std::sqrt(std::max(deviance, 0.0)) - std::sqrt(expected));
}

} // namespace

Eigen::MatrixXcd Colour::whitener() const
{
    // Relative to the floor, so that samples keep their scale.
    return (powers.minCoeff() / powers.array()).sqrt().matrix().asDiagonal() * basis;
}

Samples across_antennas(const Eigen::MatrixXcd& filter, const Samples& rows)
{
    const Eigen::Index length = static_cast<Eigen::Index>(rows.size()) / filter.cols();
    Samples result(rows.size());
    Eigen::Map<Rows>(result.data(), filter.rows(), length).noalias() =
        Rows(filter.cast<Sample>()) * Eigen::Map<const Rows>(rows.data(), filter.cols(), length);
    return result;
}

Scatter::Scatter(const Samples& rows, int antennas, double degrees, double power)
    : degrees_(degrees), floor_(kNoiseFloor * power)
{
    // In double, since the noise may lie 70 dB under an interferer.
    const Eigen::MatrixXcd y =
        Eigen::Map<const Rows>(rows.data(), antennas, static_cast<int>(rows.size()) / antennas)
            .cast<std::complex<double>>();
    sum_.noalias() = y * y.adjoint();
}

void Scatter::add(const Scatter& next, double most)
{
    const double kept = std::clamp((most - next.degrees_) / degrees_, 0.0, 1.0);
    sum_ = kept * sum_ + next.sum_;
    degrees_ = kept * degrees_ + next.degrees_;
    floor_ += (next.floor_ - floor_) * next.degrees_ / degrees_;
}

double Scatter::live_antennas() const
{
    return static_cast<double>((sum_.diagonal().real().array() > 0).count());
}

bool Scatter::is_coloured() const
{
    constexpr double kFalseAlarms = 1e-3;

    const auto antennas = static_cast<double>(sum_.rows());
    if (degrees_ < 2 || antennas < 2 || !std::isnormal(floor_)) {
        return false;
    }
    // By chance, a pair's squared coherence exceeds c with probability (1 − c)^(degrees − 1).
    const double pairs = antennas * (antennas - 1) / 2;
    const double limit = 1 - std::pow(kFalseAlarms / pairs, 1 / (degrees_ - 1));
    const Eigen::VectorXd energies = sum_.diagonal().real().array() + floor_ * degrees_;
    for (Eigen::Index j = 0; j < sum_.rows(); ++j) {
        for (Eigen::Index i = 0; i < j; ++i) {
            if (std::norm(sum_(i, j)) > limit * energies(i) * energies(j)) {
                return true;
            }
        }
    }
    return false;
}

/// With a floor in proportion to `levels`. The weakest eigenvalues are pooled as far as chance
/// explains their spread, which a detector would otherwise take for quiet directions.
Colour Scatter::fitted(const Eigen::VectorXd& levels) const
{
    constexpr double kDistinct = 3;
    constexpr double kExact = 1e9; // degrees of freedom

    const Eigen::VectorXd scales = levels.cwiseSqrt();
    const Eigen::VectorXd gains = scales.cwiseInverse();
    Eigen::MatrixXcd scaled = gains.asDiagonal() * sum_ * gains.asDiagonal();
    scaled.diagonal() += floor_ * degrees_ * levels.cwiseInverse();
    const Solver solver(scaled);
    const Eigen::ArrayXd values = solver.eigenvalues().reverse();

    // With fewer samples than antennas, the two trade places.
    const double live = live_antennas();
    const auto count = static_cast<int>(std::min(live, degrees_));
    Colour colour;
    int& rank = colour.rank;
    for (; rank + 1 < count; ++rank) {
        const auto rest = values.segment(rank, count - rank);
        if (deviate(rest / rest.mean(), rest.size(), std::max(live, degrees_) - rank, kExact) <
            kDistinct) {
            break;
        }
    }
    // Each direction takes a degree of freedom, and its error lets as much leak past the null.
    const double left = degrees_ - rank;
    const double level = values.tail(values.size() - rank).sum() / ((live - rank) * left);
    colour.powers.setConstant(values.size(), level);
    colour.powers.head(rank) = (values.head(rank) / degrees_).max(level);
    colour.powers *= degrees_ / left;

    const Eigen::MatrixXcd vectors = solver.eigenvectors().rowwise().reverse();
    const Eigen::MatrixXcd root =
        scales.asDiagonal() * vectors * colour.powers.cwiseSqrt().asDiagonal();
    colour.basis = vectors.adjoint() * gains.asDiagonal();
    colour.covariance.noalias() = root * root.adjoint();
    colour.log_determinant = colour.powers.array().log().sum() + levels.array().log().sum();
    return colour;
}

std::optional<Colour> Scatter::colour() const
{
    // From this many degrees of freedom for each antenna, unequal floors show as directions.
    constexpr double kAmple = 16;

    if (!is_coloured()) {
        return std::nullopt;
    }
    const auto antennas = static_cast<double>(sum_.rows());
    Colour equal = fitted(Eigen::VectorXd::Ones(sum_.rows()));
    if (degrees_ >= kAmple * antennas) {
        return equal;
    }
    // Under a weak interferer each antenna's own power is the better floor, at a parameter each.
    const Eigen::ArrayXd own = sum_.diagonal().real() / sum_.diagonal().real().mean();
    Colour unequal = fitted((own > 0).select(own.max(kNoiseFloor), 1));
    return unequal.log_determinant + antennas / degrees_ < equal.log_determinant ? unequal : equal;
}

double Scatter::surprise(const Colour& colour, double known) const
{
    const double live = live_antennas();
    const auto count = static_cast<int>(std::min(live, degrees_));
    const double degrees = std::max(live, degrees_);
    Eigen::MatrixXcd loaded = sum_ / degrees;
    loaded.diagonal().array() += floor_;
    const Eigen::MatrixXcd white =
        colour.powers.cwiseSqrt().cwiseInverse().asDiagonal() * colour.basis;
    const Solver solver(white * loaded * white.adjoint(), Eigen::EigenvaluesOnly);
    return deviate(solver.eigenvalues().tail(count).array().max(kNoiseFloor), count, degrees,
                   known * degrees / degrees_);
}

double surprise_of_powers(const Eigen::ArrayXd& ratios, double degrees, double known)
{
    return deviate(ratios, 1, degrees, known);
}

} // namespace gr::mzf::learning
