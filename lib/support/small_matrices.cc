// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/small_matrices.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <utility>

namespace gr::mzf
{
namespace
{

// Double precision, as forming HᴴH squares the condition number.
using PreciseMatrix = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, 0,
                                    kSmallMatrixSize, kSmallMatrixSize>;
using StoredMatrix = Eigen::Matrix<Sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Of a Gram matrix's trace. It covers the rounding of floats, which could make it indefinite.
constexpr double kRounding = 3e-7;

PreciseMatrix load(const Sample* values, int size)
{
    return Eigen::Map<const StoredMatrix>(values, size, size).cast<std::complex<double>>();
}

/// In closed form, which is ten times as fast as Eigen's iteration for this commonest size.
void eigen_of_two(const Sample* matrix, float* values, Sample* vectors)
{
    const std::complex<double> corner = matrix[1];
    const double mean = (double{matrix[0].real()} + matrix[3].real()) / 2;
    const double lead = matrix[0].real() - mean;
    const double radius = std::sqrt(lead * lead + std::norm(corner));
    values[0] = static_cast<float>(std::max(mean - radius, 0.0));
    values[1] = static_cast<float>(mean + radius);
    if (vectors != nullptr) {
        // Of the two forms of the stronger vector, the one that does not cancel.
        const std::complex<double> first = lead >= 0 ? radius + lead + 1e-100 : corner;
        const std::complex<double> second = lead >= 0 ? std::conj(corner) : radius - lead;
        const double norm = std::sqrt(std::norm(first) + std::norm(second));
        vectors[2] = Sample(first / norm);
        vectors[3] = Sample(second / norm);
        vectors[0] = -std::conj(vectors[3]);
        vectors[1] = std::conj(vectors[2]);
    }
}

/// Gauss-Jordan elimination of factor · gram + ridge I, which needs no pivoting. At these sizes,
/// Eigen's Cholesky is slower. Writes the inverse, unless that is null, and returns
/// the determinant.
double eliminate(const Sample* gram, int size, double factor, double ridge, Sample* inverse)
{
    std::array<double, std::tuple_size_v<SmallMatrix>> re;
    std::array<double, std::tuple_size_v<SmallMatrix>> im;
    for (int i = 0; i < size * size; ++i) {
        re[i] = factor * gram[i].real();
        im[i] = factor * gram[i].imag();
    }
    for (int k = 0; k < size; ++k) {
        ridge += kRounding * re[k * size + k];
    }
    double determinant = 1;
    for (int k = 0; k < size; ++k) {
        const int own = k * size;
        const double pivot = re[own + k] + ridge;
        const double reciprocal = 1 / pivot;
        const int first = inverse != nullptr ? 0 : k + 1;
        determinant *= pivot;
        re[own + k] = 1;
        im[own + k] = 0;
        for (int j = first; j < size; ++j) {
            re[own + j] *= reciprocal;
            im[own + j] *= reciprocal;
        }
        for (int row = first * size; row < size * size; row += size) {
            if (row == own) {
                continue;
            }
            const double a = std::exchange(re[row + k], 0);
            const double b = std::exchange(im[row + k], 0);
            for (int j = first; j < size; ++j) {
                re[row + j] -= a * re[own + j] - b * im[own + j];
                im[row + j] -= a * im[own + j] + b * re[own + j];
            }
        }
    }
    for (int i = 0; inverse != nullptr && i < size * size; ++i) {
        inverse[i] = {static_cast<float>(re[i]), static_cast<float>(im[i])};
    }
    return determinant;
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

void multiply_matrices(const Sample* a, const Sample* b, std::array<int, 3> sizes, Sample* out)
{
    const auto [rows, terms, columns] = sizes;
    Eigen::Map<StoredMatrix>(out, rows, columns) =
        Eigen::Map<const StoredMatrix>(a, rows, terms)
            .lazyProduct(Eigen::Map<const StoredMatrix>(b, terms, columns));
}

void invert_regularized(Sample* gram, int size, float ridge)
{
    if (size <= kSmallMatrixSize) {
        eliminate(gram, size, 1, ridge, gram);
        return;
    }
    StoredMatrix columns = StoredMatrix::Identity(size, size);
    solve_regularized(gram, size, ridge, columns.data(), size);
    Eigen::Map<StoredMatrix>(gram, size, size) = columns.transpose();
}

void solve_regularized(const Sample* gram, int size, float ridge, Sample* vectors, int count)
{
    // Eigen's LLT spends most of its time on a norm, for a condition number that nobody asks for.
    Eigen::MatrixXcd factor =
        Eigen::Map<const StoredMatrix>(gram, size, size).cast<std::complex<double>>();
    const double loading = ridge + kRounding * factor.trace().real();
    for (int k = 0; k < size; ++k) {
        auto column = factor.col(k).tail(size - k);
        column.noalias() -= factor.bottomLeftCorner(size - k, k) * factor.row(k).head(k).adjoint();
        column(0) = std::max(column(0).real() + loading, 1e-300);
        column *= 1 / std::sqrt(column(0).real());
    }
    for (int i = 0; i < count; ++i) {
        Eigen::Map<Eigen::VectorXcf> vector(vectors + i * size, size);
        const auto lower = factor.triangularView<Eigen::Lower>();
        vector =
            lower.adjoint().solve(lower.solve(vector.cast<std::complex<double>>())).cast<Sample>();
    }
}

double determinant_of_identity_plus(const Sample* gram, int size, float factor)
{
    return eliminate(gram, size, factor, 1, nullptr);
}

void hermitian_eigen(const Sample* matrix, int size, float* values, Sample* vectors)
{
    if (size == 2) {
        return eigen_of_two(matrix, values, vectors);
    }
    const Eigen::SelfAdjointEigenSolver<PreciseMatrix> solver(
        load(matrix, size),
        vectors != nullptr ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    for (int i = 0; i < size; ++i) {
        values[i] = static_cast<float>(std::max(solver.eigenvalues()(i), 0.0));
        for (int j = 0; vectors != nullptr && j < size; ++j) {
            vectors[i * size + j] = Sample(solver.eigenvectors()(j, i));
        }
    }
}

Eigenpairs leading_eigenpairs(const std::vector<double>& matrix, int size, double least)
{
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
        Eigen::Map<const Eigen::MatrixXd>(matrix.data(), size, size));
    Eigenpairs pairs;
    for (int i = size - 1; i >= 0 && solver.eigenvalues()(i) > least; --i) {
        pairs.values.push_back(static_cast<float>(solver.eigenvalues()(i)));
        for (int k = 0; k < size; ++k) {
            pairs.vectors.push_back(static_cast<float>(solver.eigenvectors()(k, i)));
        }
    }
    return pairs;
}

} // namespace gr::mzf
