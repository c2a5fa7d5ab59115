// SPDX-License-Identifier: GPL-3.0-or-later
// Soft interference cancellation (MMSE-PIC): each vector has the other streams' prior means
// subtracted, and an LMMSE filter of its own for the variances that remain.

#if defined(MZF_DETECTION_CANCELLATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_CANCELLATION_INL_H
#undef MZF_DETECTION_CANCELLATION_INL_H
#else
#define MZF_DETECTION_CANCELLATION_INL_H
#endif

#include "detection/kernels/cavity-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// kStreams is 0 where it is not known in advance.
template <int kStreams>
class SoftCancellation
{
public:
    explicit SoftCancellation(const Job& job)
        : job_(job), layout_(job.layout), sizes_(job.alphabets.widest()),
          own_(sizes_by_stream(job)), size_(layout_.n_tx), gram_(take<Value>(job, size_ * size_)),
          inverse_(take<Value>(job, size_ * size_)), costs_(take<Float>(job, sizes_.table_size())),
          work_(take<Float>(job, 3 * sizes_.members)),
          amplitudes_(take<float>(job, size_ * sizes_.axes * sizes_.members))
    {
        for (int k = 0; k < (job.alphabets.is_mixed() ? size_ : 1); ++k) {
            const auto& parts = job.alphabets[k].parts();
            const AlphabetSizes& own = own_[k];
            for (int axis = 0; axis < own.axes; ++axis) {
                for (int code = 0; code < own.members; ++code) {
                    const int member = (axis == 0 ? parts.front() : parts.back()).members[code];
                    const std::complex<float> place = job.alphabets[k].places()[member];
                    amplitudes_of(k, axis)[code] = own.by_axis()
                                                       ? own.amplitude(member)
                                                       : (axis == 0 ? place.real() : place.imag());
                }
            }
        }
    }

    /// Each bit's extrinsic costs, by stream, then bit. The group must have priors.
    void weigh(const Group& group, BitCost* bits) const
    {
        const int size = kStreams > 0 ? kStreams : size_;
        Value means[kMaxStreams];
        Float precisions[kMaxStreams];
        for (int k = 0; k < size; ++k) {
            const Float variance = moments(k, group.priors + k * sizes_.bits, means[k]);
            precisions[k] = splat(1) / hn::Max(variance, splat(kLeastVariance));
        }
        Value residuals[kMaxStreams];
        const GroupWeights weights = group.weights;
        group.filter<kStreams>(layout_, layout_.filter(0, 0), layout_.row_size, residuals);
        for (int k = 0; k < size; ++k) {
            const int at = layout_.fields(0, k);
            Value sum = residuals[k];
            for (int j = 0; j < size; ++j) {
                gram_[k * size + j] = weights.complex(at + 2 * j);
                sum = minus_product(sum, gram_[k * size + j], means[j]);
            }
            residuals[k] = {sum.re, sizes_.axes == 2 ? sum.im : splat(0)};
        }
        invert_loaded<kStreams>(gram_, precisions, size, inverse_);
        for (int k = 0; k < size; ++k) {
            // With A = inverse_, pull = (A residuals)_k / A_kk and precision = (A gram)_kk / A_kk.
            // Dividing by A_kk takes the stream's own prior out, which makes them extrinsic.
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
            precision = hn::Max(precision * scale, splat(0));
            const Cavity axes[2] = {{means[k].re, precision, pull.re * scale},
                                    {means[k].im, precision, pull.im * scale}};
            tabulate(job_.alphabets[k], own_[k], axes, costs_);
            marginalise_tables<false, true>(job_.alphabets[k], costs_,
                                            group.priors + k * sizes_.bits, work_,
                                            bits + k * sizes_.bits);
        }
    }

private:
    static constexpr float kLeastVariance = 1e-12F;

    /// By the code of the axis's part.
    HWY_INLINE float* amplitudes_of(int k, int axis) const
    {
        return amplitudes_ +
               ((job_.alphabets.is_mixed() ? k * sizes_.axes : 0) + axis) * sizes_.members;
    }

    /// Returns the variance on one axis.
    HWY_NOINLINE Float moments(int k, const BitCost* priors, Value& mean) const
    {
        const AlphabetSizes sizes = own_[k];
        Float zeros[kMaxBits];
        Float ones[kMaxBits];
        for (int bit = 0; bit < sizes.bits; ++bit) {
            // e^x as the 16th power of a short series: within 0.2 % up to x = 7.
            const Float gap = priors[bit].zero + priors[bit].one;
            const Float step = hn::Min(gap, splat(kSure)) * splat(1.0F / 16);
            Float odds = hn::MulAdd(step, splat(1.0F / 24), splat(1.0F / 6));
            odds = hn::MulAdd(hn::MulAdd(hn::MulAdd(odds, step, splat(0.5F)), step, splat(1)), step,
                              splat(1));
            for (int squaring = 0; squaring < 4; ++squaring) {
                odds *= odds;
            }
            const Float unlikely =
                hn::IfThenElseZero(gap < splat(kSure), splat(1) / (splat(1) + odds));
            const auto is_one = priors[bit].zero > priors[bit].one;
            ones[bit] = hn::IfThenElse(is_one, splat(1) - unlikely, unlikely);
            zeros[bit] = hn::IfThenElse(is_one, unlikely, splat(1) - unlikely);
        }
        Float spread = splat(0);
        mean.im = splat(0);
        const int* const places[2] = {job_.alphabets[k].parts().front().bits.data(),
                                      job_.alphabets[k].parts().back().bits.data()};
        for (int axis = 0; axis < sizes.axes; ++axis) {
            const float* amplitudes = amplitudes_of(k, axis);
            Float& centre = axis == 0 ? mean.re : mean.im;
            switch (kUnrolls && sizes.by_axis() ? sizes.layers : 0) {
            case 1:
                spread += axis_moments<1>(sizes, places[axis], zeros, ones, amplitudes, centre);
                break;
            case 2:
                spread += axis_moments<2>(sizes, places[axis], zeros, ones, amplitudes, centre);
                break;
            case 3:
                spread += axis_moments<3>(sizes, places[axis], zeros, ones, amplitudes, centre);
                break;
            case 4:
                spread += axis_moments<4>(sizes, places[axis], zeros, ones, amplitudes, centre);
                break;
            default:
                spread += axis_moments<0>(sizes, places[axis], zeros, ones, amplitudes, centre);
            }
        }
        return spread * splat(sizes.axes == 2 ? 0.5F : 1);
    }

    /// Averages over one bit after another. Returns the variance. kBits is the part's, or 0.
    template <int kBits>
    HWY_INLINE Float axis_moments(const AlphabetSizes& sizes, const int* places, const Float* zeros,
                                  const Float* ones, const float* amplitudes, Float& mean) const
    {
        const int count = kBits > 0 ? kBits : sizes.bits / sizes.parts;
        Float registers[2][1 << kBits];
        Float* means = kBits > 0 ? registers[0] : work_;
        Float* variances = kBits > 0 ? registers[1] : work_ + (1 << count);
        unrolled<kBits>(count, [&](int done) MZF_INLINE_LAMBDA {
            const int half = 1 << (count - 1 - done);
            const Float zero = zeros[places[count - 1 - done]];
            const Float one = ones[places[count - 1 - done]];
            unrolled<kBits>(half, [&](int code) MZF_INLINE_LAMBDA {
                const Float low = done == 0 ? splat(amplitudes[code]) : means[code];
                const Float high = done == 0 ? splat(amplitudes[half + code]) : means[half + code];
                const Float between = zero * one * (high - low) * (high - low);
                means[code] = hn::MulAdd(one, high - low, low);
                variances[code] =
                    done == 0 ? between
                              : hn::MulAdd(zero, variances[code],
                                           hn::MulAdd(one, variances[half + code], between));
            });
        });
        mean = means[0];
        return variances[0];
    }

    static constexpr float kSure = 20; // past this LLR, the other value's 2e-9 counts as 0

    const Job& job_;
    const WeightLayout layout_;
    const AlphabetSizes sizes_;      ///< the widest
    const AlphabetSizes* const own_; ///< by stream
    const int size_;
    Value *const gram_, *const inverse_;
    Float *const costs_, *const work_;
    float* const amplitudes_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
