// SPDX-License-Identifier: GPL-3.0-or-later
// The decompositions the receiver needs, on row-major arrays, with Eigen kept out of the header.
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// HᴴH, (n_tx, n_tx), of a channel (n_rx, n_tx).
void gram_matrix(const Sample* channel, int n_rx, int n_tx, Sample* gram);

/// (gram + ridge I)⁻¹ in place, for up to `OfdmLayout::kMaxStreams` rows.
void invert_regularized(Sample* gram, int size, float ridge);

/// Ascending eigenvalues, and if `vectors` is not null one eigenvector per row of it.
void hermitian_eigen(const Sample* matrix, int size, float* values, Sample* vectors);

/// The shapes a frequency response takes when its delays lie within ±half_width.
struct DelayBasis {
    Samples vectors; ///< (rank, subcarriers), orthonormal; each real value is in both parts
    std::vector<float> variances; ///< of each coefficient, for a channel of unit power
};

/// `half_width` is in FFT lengths, and `frequencies` in subcarriers.
DelayBasis make_delay_basis(const std::vector<float>& frequencies, double half_width);

} // namespace gr::mzf
