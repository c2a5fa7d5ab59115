// SPDX-License-Identifier: GPL-3.0-or-later
// LMMSE with priors: each vector has the other streams' means subtracted, and a filter of its own
// for the variances that remain.

#if defined(MZF_DETECTION_CANCELLATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_CANCELLATION_INL_H
#undef MZF_DETECTION_CANCELLATION_INL_H
#else
#define MZF_DETECTION_CANCELLATION_INL_H
#endif

#include "detection/group-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

class SoftCancellation
{
public:
    explicit SoftCancellation(const Job& job)
        : job_(job), layout_(job.layout), grid_(job.alphabet), size_(layout_.n_tx),
          gram_(take<Value>(job, size_ * size_)), inverse_(take<Value>(job, size_ * size_)),
          costs_(take<Float>(job, grid_.members)), work_(take<Float>(job, 2 * grid_.members))
    {
    }

    /// Each bit's extrinsic costs, by stream, then bit. The group must have priors.
    void weigh(const Group& group, BitCost* bits) const
    {
        const int size = size_;
        Value means[kMaxStreams];
        Float precisions[kMaxStreams];
        for (int k = 0; k < size; ++k) {
            const Float variance = moments(group.priors + k * grid_.bits, means[k]);
            precisions[k] = splat(1) / hn::Max(variance, splat(kLeastVariance));
        }
        Value residuals[kMaxStreams];
        for (int k = 0; k < size; ++k) {
            const int at = layout_.matched_row(k);
            Value sum = group.filtered(layout_, at);
            for (int j = 0; j < size; ++j) {
                gram_[k * size + j] = group.weights.complex(at + 2 * (layout_.n_rx + j));
                sum = minus_product(sum, gram_[k * size + j], means[j]);
            }
            residuals[k] = {sum.re, grid_.axes == 2 ? sum.im : splat(0)};
        }
        invert(precisions);
        for (int k = 0; k < size; ++k) {
            // Dividing by the diagonal takes the stream's own prior out again.
            Value pull{splat(0), splat(0)};
            Float precision = splat(0);
            for (int j = 0; j < size; ++j) {
                const Value entry =
                    j <= k ? inverse_[k * size + j] : conjugate(inverse_[j * size + k]);
                const Value gram = gram_[k * size + j];
                pull = plus_product(pull, entry, residuals[j]);
                precision = hn::MulAdd(entry.re, gram.re, hn::MulAdd(entry.im, gram.im, precision));
            }
            const Float scale = splat(1) / inverse_[k * size + k].re;
            weigh_stream(means[k], {pull.re * scale, pull.im * scale},
                         hn::Max(precision * scale, splat(0)) * splat(0.5F),
                         group.priors + k * grid_.bits, bits + k * grid_.bits);
        }
    }

private:
    static constexpr float kLeastVariance = 1e-12F;

    /// Returns the variance on one axis.
    HWY_INLINE Float moments(const BitCost* priors, Value& mean) const
    {
        const Grid grid = grid_;
        Float spread = splat(0);
        mean = {splat(0), splat(0)};
        for (int index = 0; index < grid.parts; ++index) {
            const Alphabet::Part& part = job_.alphabet.parts()[index];
            Float* HWY_RESTRICT chances = work_;
            chances[0] = splat(1);
            int known = 1;
            for (const int bit : part.bits) {
                // Stopping short of zero keeps slow subnormal numbers out of the products.
                const Float gap = priors[bit].zero + priors[bit].one;
                const Float odds = hn::IfThenElseZero(
                    gap < splat(kSure), hn::Exp(Floats(), hn::Neg(hn::Min(gap, splat(kSure)))));
                const Float likely = splat(1) / (splat(1) + odds);
                const auto is_one = priors[bit].zero > priors[bit].one;
                const Float one = hn::IfThenElse(is_one, likely, likely * odds);
                const Float zero = hn::IfThenElse(is_one, likely * odds, likely);
                for (int code = 0; code < known; ++code) {
                    chances[known + code] = chances[code] * one;
                    chances[code] = chances[code] * zero;
                }
                known *= 2;
            }
            const int* members = part.members.data();
            for (int axis = grid.by_axis() ? index : 0; axis <= (grid.by_axis() ? index : 1);
                 ++axis) {
                const auto amplitude = [&](int code) HWY_ATTR {
                    const int member = members[code];
                    return splat(grid.by_axis() ? grid.amplitude(member)
                                                : (axis == 0 ? grid.re(member) : grid.im(member)));
                };
                Float sum = splat(0);
                for (int code = 0; code < known; ++code) {
                    sum = hn::MulAdd(chances[code], amplitude(code), sum);
                }
                for (int code = 0; code < known; ++code) {
                    const Float miss = amplitude(code) - sum;
                    spread = hn::MulAdd(chances[code] * miss, miss, spread);
                }
                (axis == 0 ? mean.re : mean.im) = sum;
            }
        }
        return spread * splat(grid.axes == 2 ? 0.5F : 1);
    }

    /// The lower triangle of (gram + diag(precisions))^-1, grown one stream at a time.
    HWY_INLINE void invert(const Float* precisions) const
    {
        const int size = size_;
        Value* HWY_RESTRICT inverse = inverse_;
        for (int k = 0; k < size; ++k) {
            const Value* row = gram_ + k * size;
            Value shares[kMaxStreams];
            Float pivot = row[k].re;
            for (int j = 0; j < k; ++j) {
                Value sum{splat(0), splat(0)};
                for (int i = 0; i < k; ++i) {
                    sum = plus_product(sum, row[i],
                                       i >= j ? inverse[i * size + j]
                                              : conjugate(inverse[j * size + i]));
                }
                shares[j] = sum;
                pivot = hn::NegMulAdd(sum.re, row[j].re, hn::NegMulAdd(sum.im, row[j].im, pivot));
            }
            const Float reciprocal = splat(1) / (hn::Max(pivot, splat(0)) + precisions[k]);
            inverse[k * size + k] = {reciprocal, splat(0)};
            for (int i = 0; i < k; ++i) {
                const Value scaled{shares[i].re * reciprocal, shares[i].im * reciprocal};
                inverse[k * size + i] = {hn::Neg(scaled.re), hn::Neg(scaled.im)};
                for (int j = 0; j <= i; ++j) {
                    inverse[i * size + j] =
                        plus_product(inverse[i * size + j], conjugate(scaled), shares[j]);
                }
            }
        }
    }

    /// A step d from the mean costs weight |d|^2 - Re(conj(d) pull).
    HWY_INLINE void weigh_stream(Value mean, Value pull, Float weight, const BitCost* priors,
                                 BitCost* bits) const
    {
        const Grid grid = grid_;
        const auto cost = [&](int axis, float amplitude) HWY_ATTR {
            const Float step = splat(amplitude) - (axis == 0 ? mean.re : mean.im);
            return step * hn::MulSub(weight, step, axis == 0 ? pull.re : pull.im);
        };
        for (int part = 0; part < grid.parts; ++part) {
            for (int member = 0; member < grid.members; ++member) {
                costs_[member] = grid.by_axis()
                                     ? cost(part, grid.amplitude(member))
                                     : cost(0, grid.re(member)) + cost(1, grid.im(member));
            }
            marginalise<false, true>(job_.alphabet.parts()[part], costs_, priors, work_, bits);
        }
    }

    static constexpr float kSure = 20;

    const Job& job_;
    const Layout layout_;
    const Grid grid_;
    const int size_;
    Value *const gram_, *const inverse_;
    Float *const costs_, *const work_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
