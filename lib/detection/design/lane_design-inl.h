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

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

// Close to one for the shortest bases: reduction costs little beside the searches it shortens.
inline constexpr double kLovaszDelta = 0.99;

/// The sizes of each stream's alphabet, at hand.
struct StreamSizes {
    explicit StreamSizes(const Problem& problem)
    {
        for (int k = 0; k < problem.layout.n_tx; ++k) {
            bit_layers[k] = problem.alphabets[k].bit_layers();
            energies[k] = static_cast<Scalar>(problem.alphabets[k].axis_energy());
        }
    }
    HWY_INLINE int levels(int k) const { return 1 << bit_layers[k]; }

    std::array<int, kStreamRoom> bit_layers;
    std::array<Scalar, kStreamRoom> energies; ///< on one axis
};

/// Only double precision gives figures. A fixed size has one set of rows.
struct LaneDesign {
    HWY_INLINE LaneDesign(lattice::Arena& arena, const Problem& problem)
        : half_q(arena, problem.layout.q_sets() * problem.layout.n_tx, problem.layout.n_tx),
          snr(arena, half_q.rows())
    {
        half_q.set_diagonal(0);
    }

    HWY_INLINE void put(int at, Real value) const
    {
        hn::StoreU(value, Scalars(), weights + at * stride);
    }
    HWY_INLINE void put(int at, Complex value) const
    {
        put(at, value.re);
        put(at + 1, value.im);
    }
    HWY_INLINE Scalar& weight(int at, int lane) const { return weights[at * stride + lane]; }
    HWY_INLINE void put_snr(int row, Real value)
    {
        if constexpr (kIsPrecise) {
            snr[row] = value;
        }
    }

    /// Writes all of `matrix`, row after row.
    void put_matrix(int at, const Matrix& matrix) const
    {
        MZF_FOR (int i = 0; i < matrix.rows(); ++i) {
            MZF_FOR (int j = 0; j < matrix.cols(); ++j, at += 2) {
                put(at, matrix(i, j));
            }
        }
    }

    /// Writes stream k's column of `filter`.
    HWY_INLINE void put_filter(int at, const AntennaMatrix& filter, int k) const
    {
        for (int i = 0; i < filter.rows(); ++i) {
            put(at + 2 * i, filter(i, k));
        }
    }

    /// Writes the streams' filters combined by a row of `combinations`, times `factor`.
    HWY_INLINE void put_combined(int at, const AntennaMatrix& filter, const Matrix& combinations,
                                 int row, Real factor) const
    {
        for (int i = 0; i < filter.rows(); ++i) {
            Complex sum = from_real(all(0));
            MZF_FOR (int k = 0; k < filter.cols(); ++k) {
                sum = add_product(sum, combinations(row, k), filter(i, k));
            }
            put(at + 2 * i, scaled(sum, factor));
        }
    }

    Matrix half_q; ///< q / 2; rows by set, then stream
    Reals snr;     ///< likewise
    Scalar* weights = nullptr;
    std::size_t stride = kLanes; ///< from one weight's lanes to the next one's
    std::uint64_t cut_off = 0;
};

/// Levels about the centre are half-integers, so a row of Gaussian integers with an odd sum lies
/// half-way between integers. This is that 0 or 1/2, of the streams that have the bit layer.
HWY_INLINE Real half_parity(const Matrix& integers, int row, const StreamSizes& sizes,
                            int layer = 0)
{
    Real sum = all(0);
    MZF_FOR (int j = 0; j < integers.cols(); ++j) {
        if (layer == 0 || layer < sizes.bit_layers[j]) {
            sum += integers(row, j).re + integers(row, j).im;
        }
    }
    return hn::Abs(sum * all(0.5) - hn::Round(sum * all(0.5)));
}

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
