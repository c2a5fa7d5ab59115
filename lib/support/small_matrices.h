// SPDX-License-Identifier: GPL-3.0-or-later
// Decompositions of small row-major matrices, with Eigen kept out of the header.
#pragma once

#include "support/samples.h"

#include <array>

namespace gr::mzf
{

/// The most rows and columns of a `gram` or Hermitian matrix below.
constexpr int kSmallMatrixSize = 8;
using SmallMatrix = std::array<Sample, std::size_t{kSmallMatrixSize} * kSmallMatrixSize>;

/// HᴴH, (n_tx, n_tx), of a channel (n_rx, n_tx).
void gram_matrix(const Sample* channel, int n_rx, int n_tx, Sample* gram);

/// out = a b, given the rows of a, its columns, and those of b.
void multiply_matrices(const Sample* a, const Sample* b, std::array<int, 3> sizes, Sample* out);

/// (gram + ridge I)⁻¹ in place, of any size.
void invert_regularized(Sample* gram, int size, float ridge);

/// Replaces each of `count` vectors v by (gram + ridge I)⁻¹ v. Any size will do.
void solve_regularized(const Sample* gram, int size, float ridge, Sample* vectors, int count);

/// det(I + factor · gram)
double determinant_of_identity_plus(const Sample* gram, int size, float factor);

/// Ascending eigenvalues, none negative, and unless `vectors` is null an eigenvector per row of it.
void hermitian_eigen(const Sample* matrix, int size, float* values, Sample* vectors);

struct Eigenpairs {
    std::vector<float> values;  ///< descending
    std::vector<float> vectors; ///< one to a row
};

/// Of a real symmetric matrix of any size: those whose value is above `least`.
Eigenpairs leading_eigenpairs(const std::vector<double>& matrix, int size, double least);

} // namespace gr::mzf
