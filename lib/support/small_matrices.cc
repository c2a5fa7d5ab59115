// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/small_matrices.h"

#include <gnuradio/mzf/ofdm_layout.h>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace gr::mzf
{
namespace
{

// Double precision, as forming HᴴH squares the condition number.
using SmallMatrix = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, 0,
                                  OfdmLayout::kMaxStreams, OfdmLayout::kMaxStreams>;
using StoredMatrix = Eigen::Matrix<Sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

SmallMatrix load(const Sample* values, int size)
{
    return Eigen::Map<const StoredMatrix>(values, size, size).cast<std::complex<double>>();
}

} // namespace

void gram_matrix(const Sample* channel, int n_rx, int n_tx, Sample* gram)
{
    std::fill_n(gram, n_tx * n_tx, Sample());
    for (const Sample* row = channel; row != channel + n_rx * n_tx; row += n_tx) {
        for (int i = 0; i < n_tx; ++i) {
            for (int j = 0; j < n_tx; ++j) {
                gram[i * n_tx + j] += conj_times(row[i], row[j]);
            }
        }
    }
}

void invert_regularized(Sample* gram, int size, float ridge)
{
    SmallMatrix matrix = load(gram, size);
    // The second term covers the rounding of `gram`, which could make it indefinite.
    matrix.diagonal().array() += ridge + 3e-7 * matrix.trace().real();
    const Eigen::LLT<SmallMatrix> factors(matrix);
    for (int column = 0; column < size; ++column) {
        Eigen::Matrix<std::complex<double>, Eigen::Dynamic, 1, 0, OfdmLayout::kMaxStreams> unit;
        unit.setZero(size);
        unit(column) = 1;
        factors.solveInPlace(unit);
        for (int row = 0; row < size; ++row) {
            gram[row * size + column] = Sample(unit(row));
        }
    }
}

void hermitian_eigen(const Sample* matrix, int size, float* values, Sample* vectors)
{
    const Eigen::SelfAdjointEigenSolver<SmallMatrix> solver(
        load(matrix, size),
        vectors != nullptr ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    for (int i = 0; i < size; ++i) {
        values[i] = static_cast<float>(std::max(solver.eigenvalues()(i), 0.0));
        for (int j = 0; vectors != nullptr && j < size; ++j) {
            vectors[i * size + j] = Sample(solver.eigenvectors()(j, i));
        }
    }
}

DelayBasis make_delay_basis(const std::vector<float>& frequencies, double half_width)
{
    const int count = static_cast<int>(frequencies.size());
    Eigen::MatrixXd covariance(count, count);
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
            const double angle = kTwoPi * half_width * (frequencies[i] - frequencies[j]);
            covariance(i, j) = angle == 0 ? 1 : std::sin(angle) / angle;
        }
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(covariance);
    DelayBasis basis;
    for (int i = count - 1; i >= 0 && solver.eigenvalues()(i) > 1e-5; --i) {
        basis.variances.push_back(static_cast<float>(solver.eigenvalues()(i)));
        for (int k = 0; k < count; ++k) {
            const auto value = static_cast<float>(solver.eigenvectors()(k, i));
            basis.vectors.emplace_back(value, value);
        }
    }
    return basis;
}

} // namespace gr::mzf
