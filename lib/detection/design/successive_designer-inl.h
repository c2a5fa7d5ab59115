// SPDX-License-Identifier: GPL-3.0-or-later
// Weights for the LLRs of `mzf_successive`. Each row a of the unimodular matrix that LLL-reduces
// the error covariance C is one step of a Kalman filter, which measures that a x is an integer:
//
//     v = a C a^H,   g = C a^H / v,   C -= (1 - mean doubt(v)) v g g^H.

#if defined(MZF_DETECTION_SUCCESSIVE_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SUCCESSIVE_DESIGNER_INL_H
#undef MZF_DETECTION_SUCCESSIVE_DESIGNER_INL_H
#else
#define MZF_DETECTION_SUCCESSIVE_DESIGNER_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/design/lane_design-inl.h"
#include "lattice/reduction-inl.h"
#include "support/decay-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

class SuccessiveDesigner
{
public:
    SuccessiveDesigner(lattice::Arena& arena, const Problem& problem)
        : kind_(problem.options.front_end), layout_(problem.layout), sizes_(problem),
          basis_(arena, layout_.n_tx), gains_(arena, layout_.n_tx, layout_.n_tx),
          left_(arena, layout_.n_tx)
    {
    }

    /// Uses up the front end's covariance.
    void design(LinearFrontEnd& front, int /*used*/, LaneDesign& design)
    {
        front.solve(kind_);
        front.add_rounding();
        basis_.start_from(front.covariance);
        reduce(basis_, kLovaszDelta);
        design.put_matrix(layout_.square(WeightLayout::kIntegerRows, 0), basis_.transform);
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            design.put_filter(layout_.filter(0, k), front.filter, k);
            left_[k] = hn::Max(front.covariance(k, k).re, all(kTiniestVariance));
            design.put(layout_.fields(0, k) + kVariance, left_[k]);
        }
        MZF_FOR (int row = 0; row < basis_.size(); ++row) {
            step(front.covariance, row, design);
        }
        const Real has_prior =
            hn::IfThenElseZero(front.has_noise(), all(kind_ == FrontEnd::lmmse ? 1 : 0));
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            const Real energy = all(sizes_.energies[k]);
            const Real left = hn::Max(left_[k], all(kTiniestVariance));
            MZF_FOR (int j = 0; j < basis_.size(); ++j) {
                design.put(layout_.square(WeightLayout::kRowGains, k) + 2 * j,
                           product_entry(basis_.transform, gains_, k, j));
            }
            design.put(layout_.fields(0, k) + kLeastVariance, left * all(0.5));
            design.put(layout_.fields(0, k) + kPriorPrecision, has_prior / energy);
            design.put_snr(k, hn::Max(energy / left - has_prior, all(1e-30)));
        }
    }

private:
    static constexpr double kTiniestVariance = 1e-17; // for single precision
    // Found by trial on coded links: a quiet row's error has heavier tails than a Gaussian. A noisy
    // row's has not, and caution there would add more noise than the row takes away.
    static constexpr double kCaution = 0.3;
    static constexpr double kNoisyVariance = 0.1;

    /// What a row's variance is multiplied by.
    static Real caution(Real variance)
    {
        const Real quietness = hn::NegMulAdd(variance, all(2 / kNoisyVariance), all(2));
        return hn::MulAdd(hn::Clamp(quietness, all(0), all(1)), all(kCaution), all(1));
    }

    /// The share of its variance that a row keeps once it is known to be an integer: one less the
    /// variance times the wrapped Gaussian's Fisher information, by that series' first term.
    static Real mean_doubt(Real variance)
    {
        const Real x = hn::Min(variance * all(4 * M_PI * M_PI), all(50));
        const Real ripple = mzf::HWY_NAMESPACE::decay(x);
        const Real settled = (x + x) * ripple / hn::NegMulAdd(ripple, all(0.8), all(1));
        return hn::IfThenElse(x > all(1), hn::Max(all(1) - settled, all(kLeastDoubt)),
                              all(kLeastDoubt));
    }

    void step(Matrix& covariance, int row, LaneDesign& design)
    {
        const Matrix& rows = basis_.transform;
        Real variance = all(0);
        Real size = all(0);
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            gains_(k, row) = conj(product_entry(rows, covariance, row, k));
            variance = add_product(from_real(variance), rows(row, k), gains_(k, row)).re;
            size += norm(rows(row, k));
        }
        variance = hn::Max(variance, all(kTiniestVariance));
        // From half a level of deviation on, being an integer says nothing.
        const Real reciprocal = hn::IfThenElseZero(variance < all(0.25), all(1) / variance);
        const Real settled = (all(1) - mean_doubt(variance)) * variance;
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            const Complex gain = scaled(gains_(k, row), reciprocal);
            gains_(k, row) = gain;
            MZF_FOR (int j = 0; j <= k; ++j) {
                const Complex entry =
                    subtract_product(covariance(k, j), scaled(gain, settled), conj(gains_(j, row)));
                covariance(j, k) = conj(entry);
                covariance(k, j) = entry;
            }
            // A row that is stream k alone helps the others. Its own demapper would count it twice.
            const Complex told = choose(norm(rows(row, k)) == size, from_real(all(0)), gain);
            design.put(layout_.square(WeightLayout::kStreamGains, k) + 2 * row, told);
            left_[k] = hn::NegMulAdd(norm(told), settled, left_[k]);
        }
        const int fields = layout_.fields(0, row);
        design.put(fields + kRowOffset, half_parity(rows, row, sizes_));
        design.put(fields + kRowVariance, variance);
        design.put(fields + kRowSharpness, all(1.0 / 16) / (caution(variance) * variance));
    }

    const FrontEnd kind_;
    const WeightLayout layout_;
    const StreamSizes sizes_;
    Basis basis_;
    Matrix gains_; ///< a column for each row
    Reals left_;   ///< each stream's mean variance after the steps so far
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
