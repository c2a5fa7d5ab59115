// SPDX-License-Identifier: GPL-3.0-or-later
// The whitened channel's matched filter and Gram matrix: the weights of soft cancellation, and of
// output 'equalized' for the detectors that have no row for each stream.

#if defined(MZF_DETECTION_GRAM_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_GRAM_DESIGNER_INL_H
#undef MZF_DETECTION_GRAM_DESIGNER_INL_H
#else
#define MZF_DETECTION_GRAM_DESIGNER_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/design/lane_design-inl.h"
#include "lattice/reduction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

/// With G the Gram matrix and z = matched y, levels x cost (x^H G x) / 2 - Re(z^H x).
class MatchedFilter
{
public:
    MatchedFilter(lattice::Arena& arena, const WeightLayout& layout)
        : matched(arena, layout.n_tx, layout.n_rx), gram(arena, layout.n_tx, layout.n_tx),
          factors_(arena, layout.n_tx)
    {
    }

    /// From the LMMSE front end, which counts the transmitter error: E^-1 W and E^-1 W H.
    void find(LinearFrontEnd& front) const
    {
        front.solve(FrontEnd::lmmse);
        factorise(front.covariance, factors_);
        divide(front.filter, matched);
        divide(front.response, gram);
    }

    /// Row k of `matched`, then row k of `gram`, both times `factor`.
    void write_row(int k, Real factor, int at, const LaneDesign& design) const
    {
        for (const Matrix& matrix : {matched, gram}) {
            for (int j = 0; j < matrix.cols(); ++j, at += 2) {
                design.put(at, scaled(matrix(k, j), factor));
            }
        }
    }

    /// Rows that pass their own stream with a gain of one.
    void write_equalizer(const WeightLayout& layout, const LaneDesign& design) const
    {
        for (int k = 0; k < layout.n_tx; ++k) {
            const Real gain = gram(k, k).re;
            write_row(k, hn::IfThenElseZero(gain > all(0), all(1) / gain), layout.matched_row(k),
                      design);
        }
    }

    const Matrix matched, gram;

private:
    /// result = covariance^-1 right, by forward and back substitution with the LDL^H factors.
    void divide(Matrix right, Matrix result) const
    {
        const Matrix mu = factors_.mu;
        for (int j = 0; j < right.cols(); ++j) {
            for (int i = 0; i < mu.rows(); ++i) {
                Complex sum = right(i, j);
                for (int k = 0; k < i; ++k) {
                    sum = subtract_product(sum, mu(i, k), result(k, j));
                }
                result.set(i, j, sum);
            }
        }
        for (int i = mu.rows() - 1; i >= 0; --i) {
            const Real reciprocal = all(1) / factors_.length[i];
            for (int j = 0; j < right.cols(); ++j) {
                Complex sum = scaled(result(i, j), reciprocal);
                for (int k = i + 1; k < mu.rows(); ++k) {
                    sum = subtract_product(sum, conj(mu(k, i)), result(k, j));
                }
                result.set(i, j, sum);
            }
        }
    }

    const Basis factors_;
};

class GramDesigner
{
public:
    GramDesigner(lattice::Arena& arena, const Problem& problem)
        : problem_(problem), filter_(arena, problem.layout)
    {
    }

    void design(LinearFrontEnd& front, int /*used*/, const LaneDesign& design) const
    {
        const WeightLayout& layout = problem_.layout;
        filter_.find(front);
        Real snr = all(0);
        for (int k = 0; k < layout.n_tx; ++k) {
            const Real energy = all(problem_.alphabets[k].axis_energy());
            snr = hn::Max(snr, filter_.gram(k, k).re * energy);
            design.snr.set(k, energy / front.unbiased_variance(k));
        }
        const Real factor = all(kHighestSnr) / hn::Max(snr, all(kHighestSnr));
        design.weights.set(layout.strength, all(1));
        for (int k = 0; k < layout.n_tx; ++k) {
            filter_.write_row(k, factor, layout.matched_row(k), design);
        }
    }

private:
    // The kernel inverts in single precision, so it is never told of less noise than this.
    static constexpr double kHighestSnr = 1e6;

    const Problem& problem_;
    const MatchedFilter filter_;
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
