// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/noise_model.h"

#include "detection/validation.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>

namespace gr::mzf
{
namespace
{

using Dense = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr double kLargest = 1e60;

void check_level(const char* name, double value)
{
    if (!(value >= 0 && value <= kLargest)) {
        refuse(name, " must be finite and not negative, not ", value);
    }
}

} // namespace

NoiseModel::NoiseModel(const Noise& noise, int n_rx, std::size_t channels)
    : noise_(noise), n_rx_(n_rx)
{
    check_level("tx_evm", noise.tx_evm);
    for (const double variance : noise.var) {
        check_level("noise_var", variance);
        if (variance > 0 && !noise.cov.empty()) {
            refuse("give noise_cov or noise_var, not both: noise_var is ", variance);
        }
    }
    if (!noise.cov.empty()) {
        const std::size_t size = n_rx_ * n_rx_;
        if (noise.cov.size() != size && noise.cov.size() != size * channels) {
            refuse("noise_cov has ", noise.cov.size(), " values, but ", n_rx, " antennas need ",
                   size, ", once or for each of ", channels, " channels");
        }
        for (std::size_t first = 0; first < noise.cov.size(); first += size) {
            add_covariance(&noise.cov[first]);
        }
        return;
    }
    if (noise_.var.size() == 1) {
        noise_.var.resize(n_rx_, noise.var[0]);
    }
    if (noise_.var.empty() ||
        (noise_.var.size() != n_rx_ && noise_.var.size() != n_rx_ * channels)) {
        refuse("noise_var has ", noise.var.size(), " values: give one, or one for each of ", n_rx,
               " antennas");
    }
    for (std::size_t first = 0; first < noise_.var.size(); first += n_rx_) {
        add_variances(&noise_.var[first]);
    }
}

void NoiseModel::add_variances(const double* variances)
{
    const double largest = *std::max_element(variances, variances + n_rx_);
    has_receiver_noise_.push_back(largest > 0);
    lacks_receiver_noise_ |= largest == 0;
    const double floor = std::max(largest * kVarianceFloor, 1 / kLargest);
    for (std::size_t i = 0; i < n_rx_; ++i) {
        gains_.push_back(largest > 0 ? 1 / std::sqrt(std::max(variances[i], floor)) : 1);
    }
}

void NoiseModel::add_covariance(const std::complex<double>* covariance)
{
    const auto size = static_cast<Eigen::Index>(n_rx_);
    const Eigen::Map<const Dense> matrix(covariance, size, size);
    const double tolerance = 1e-8 * matrix.cwiseAbs2().maxCoeff();
    for (Eigen::Index i = 0; i < size; ++i) {
        for (Eigen::Index j = 0; j <= i; ++j) {
            if (!(std::norm(matrix(i, j)) <= kLargest * kLargest &&
                  std::norm(matrix(i, j) - std::conj(matrix(j, i))) <= tolerance)) {
                refuse("noise_cov must be finite and Hermitian, but matrix ", entries(), " has ",
                       matrix(i, j), " at (", i, ", ", j, ") and ", matrix(j, i), " at (", j, ", ",
                       i, ")");
            }
        }
    }
    const Eigen::LLT<Dense> cholesky(matrix);
    const double weakest = cholesky.matrixLLT().diagonal().real().minCoeff();
    const double strongest = matrix.diagonal().real().maxCoeff();
    if (cholesky.info() != Eigen::Success || !(weakest * weakest > 1e-14 * strongest)) {
        refuse("noise_cov is not positive definite: matrix ", entries(), " with diagonal ",
               matrix.diagonal().real().transpose(), " has an eigenvalue at or below zero");
    }
    has_receiver_noise_.push_back(true);
    whiteners_.resize(whiteners_.size() + n_rx_ * n_rx_);
    Eigen::Map<Dense>(&*(whiteners_.end() - size * size), size, size) =
        cholesky.matrixL().solve(Dense::Identity(size, size));
}

NoiseModel NoiseModel::absorbing_evm(Channels channels, Range range, int n_tx,
                                     double symbol_energy) const
{
    const auto size = static_cast<Eigen::Index>(n_rx_);
    const std::size_t count = range.end - range.begin;
    Noise total;
    total.cov.resize(count * n_rx_ * n_rx_);
    Dense channel(size, n_tx);
    for (std::size_t c = range.begin; c < range.end; ++c) {
        std::visit(
            [&](auto* all) {
                std::copy_n(all + c * channel.size(), channel.size(), channel.data());
            },
            channels);
        Eigen::Map<Dense> sum(&total.cov[c % count * n_rx_ * n_rx_], size, size);
        sum = tx_evm() * tx_evm() * symbol_energy * channel.lazyProduct(channel.adjoint());
        if (!(sum.trace().real() < kLargest)) {
            sum.setZero(); // The optimizer will find this channel unusable.
        }
        const std::size_t first = c % entries() * n_rx_;
        if (is_diagonal()) {
            sum.diagonal() += Eigen::Map<const Eigen::VectorXd>(&noise_.var[first], size);
        } else {
            sum += Eigen::Map<const Dense>(&noise_.cov[first * n_rx_], size, size);
        }
        sum.diagonal().array() += sum.trace().real() * kVarianceFloor + 1 / kLargest;
    }
    return {total, static_cast<int>(n_rx_), count};
}

void NoiseModel::check_sufficient(int n_tx, bool soft) const
{
    if (soft && lacks_level()) {
        refuse("output 'llr' needs a noise level unless it may adapt, but noise_var is 0: "
               "give noise_var, noise_cov or tx_evm");
    }
    if (lacks_receiver_noise_ && static_cast<std::size_t>(n_tx) > n_rx_) {
        refuse(n_tx, " streams on ", n_rx_,
               " antennas need the lmmse front end with noise, but noise_var is 0");
    }
}

} // namespace gr::mzf
