// SPDX-License-Identifier: GPL-3.0-or-later
// The results for a channel in each lane, before they are copied out channel by channel.

#if defined(MZF_DETECTION_LANE_DESIGN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LANE_DESIGN_INL_H
#undef MZF_DETECTION_LANE_DESIGN_INL_H
#else
#define MZF_DETECTION_LANE_DESIGN_INL_H
#endif

#include "detection/optimizer.h"
#include "lattice/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

// Close to one for the shortest bases: reduction costs little beside the searches it shortens.
inline constexpr double kLovaszDelta = 0.99;

struct LaneDesign {
    LaneDesign(lattice::Arena& arena, const Problem& problem)
        : weights(arena, problem.layout.size),
          snr(arena, problem.layout.q_sets() * problem.layout.n_tx),
          half_q(arena, problem.layout.q_sets() * problem.layout.n_tx, problem.layout.n_tx)
    {
        half_q.set_diagonal(0);
    }

    HWY_INLINE void put(int at, Complex value) const
    {
        weights.set(at, value.re);
        weights.set(at + 1, value.im);
    }

    /// Writes row i of a b, from weight `at` on.
    HWY_INLINE void put_product_row(int at, Matrix a, Matrix b, int i) const
    {
        for (int j = 0; j < b.cols(); ++j) {
            put(at + 2 * j, product_entry(a, b, i, j));
        }
    }

    /// Writes all of `matrix`, row after row.
    void put_matrix(int at, Matrix matrix) const
    {
        for (int i = 0; i < matrix.rows(); ++i) {
            for (int j = 0; j < matrix.cols(); ++j, at += 2) {
                put(at, matrix(i, j));
            }
        }
    }

    Reals weights;
    Reals snr;     ///< by set, then stream
    Matrix half_q; ///< q / 2; rows by set, then stream
    std::uint64_t cut_off = 0;
};

/// Levels about the centre are half-integers, so a row of Gaussian integers with an odd sum lies
/// half-way between integers. This is that 0 or 1/2, of the streams that have the bit layer.
HWY_INLINE Real half_parity(Matrix integers, int row, const StreamAlphabets& alphabets,
                            int layer = 0)
{
    Real sum = all(0);
    for (int j = 0; j < integers.cols(); ++j) {
        if (layer < alphabets[j].bit_layers()) {
            sum += integers(row, j).re + integers(row, j).im;
        }
    }
    return hn::Abs(sum * all(0.5) - hn::Round(sum * all(0.5)));
}

/// Writes a complex coefficient as the block that acts on (real, imaginary) pairs.
template <class Number>
HWY_INLINE void put_real_block(Number* matrix, int axes, int size, int i, int j,
                               std::complex<double> value)
{
    Number* block = matrix + axes * (i * size + j);
    block[0] = static_cast<Number>(value.real());
    if (axes == 2) {
        block[1] = static_cast<Number>(-value.imag());
        block[size] = static_cast<Number>(value.imag());
        block[size + 1] = static_cast<Number>(value.real());
    }
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
