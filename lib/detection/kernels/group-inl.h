// SPDX-License-Identifier: GPL-3.0-or-later
// What the joint kernels share. They take one SIMD vector of received vectors at a time, a group,
// and find their parallel work among the candidates and streams.

#if defined(MZF_DETECTION_GROUP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_GROUP_INL_H
#undef MZF_DETECTION_GROUP_INL_H
#else
#define MZF_DETECTION_GROUP_INL_H
#endif

#include "detection/kernels/bit_costs-inl.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

struct Value {
    Float re, im;
};

HWY_INLINE Value splat_value(const std::complex<float>& value)
{
    return {splat(value.real()), splat(value.imag())};
}

/// sum + a b
HWY_INLINE Value plus_product(Value sum, Value a, Value b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

/// sum - a b
HWY_INLINE Value minus_product(Value sum, Value a, Value b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

/// sum + a conj(b)
HWY_INLINE Value plus_conjugate_product(Value sum, Value a, Value b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

HWY_INLINE Value scaled_by(Value a, Float factor)
{
    return {a.re * factor, a.im * factor};
}

HWY_INLINE Value conjugate(Value a)
{
    return {a.re, hn::Neg(a.im)};
}

HWY_INLINE Value choose(hn::Mask<Floats> mask, Value yes, Value no)
{
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}

HWY_INLINE Float squared(Value a)
{
    return hn::MulAdd(a.re, a.re, a.im * a.im);
}

HWY_INLINE Float plus_squared(Float sum, Value a)
{
    return hn::MulAdd(a.re, a.re, hn::MulAdd(a.im, a.im, sum));
}

/// The lower triangle of (gram + diag(loadings))^-1, grown by a row and column at a time. A pivot
/// is never less than its loading, whatever rounding does. kSize is `size`, or 0.
template <int kSize>
HWY_INLINE void invert_loaded(const Value* gram, const Float* loadings, int size,
                              Value* HWY_RESTRICT inverse)
{
    unrolled<kSize>(size, [&](int k) MZF_INLINE_LAMBDA {
        const Value* row = gram + k * size;
        Value shares[kSize > 0 ? kSize : kMaxStreams];
        Float pivot = row[k].re;
        unrolled<kSize>(k, [&](int j) MZF_INLINE_LAMBDA {
            Value sum{splat(0), splat(0)};
            unrolled<kSize>(k, [&](int i) MZF_INLINE_LAMBDA {
                sum = i >= j ? plus_product(sum, row[i], inverse[i * size + j])
                             : plus_conjugate_product(sum, row[i], inverse[j * size + i]);
            });
            shares[j] = sum;
            pivot = hn::NegMulAdd(sum.re, row[j].re, hn::NegMulAdd(sum.im, row[j].im, pivot));
        });
        const Float reciprocal = splat(1) / (hn::Max(pivot, splat(0)) + loadings[k]);
        inverse[k * size + k] = {reciprocal, splat(0)};
        unrolled<kSize>(k, [&](int i) MZF_INLINE_LAMBDA {
            const Value scaled = scaled_by(shares[i], reciprocal);
            inverse[k * size + i] = {hn::Neg(scaled.re), hn::Neg(scaled.im)};
            unrolled<kSize>(i + 1, [&](int j) MZF_INLINE_LAMBDA {
                inverse[i * size + j] =
                    plus_product(inverse[i * size + j], conjugate(scaled), shares[j]);
            });
        });
    });
}

/// The weights of consecutive vectors, which may run from one item's subcarriers into the next's.
class GroupWeights
{
public:
    HWY_INLINE GroupWeights(const Job& job, std::size_t first)
        : stride_(job.subcarriers == 1 ? 0 : wrapped_stride(job.subcarriers, kWidth)),
          weights_(stride_ == 0 ? job.weights : job.interleaved + first % job.subcarriers)
    {
    }

    HWY_INLINE Float operator[](int at) const
    {
        return stride_ == 0 ? splat(weights_[at]) : hn::LoadU(Floats(), weights_ + at * stride_);
    }
    HWY_INLINE Value complex(int at) const { return {(*this)[at], (*this)[at + 1]}; }

private:
    std::size_t stride_;
    const float* weights_;
};

struct Group {
    /// The received vector times a row for each stream, `stride` apart from `at` on.
    /// kStreams is 0 where it is not known in advance.
    template <int kStreams>
    HWY_INLINE void filter(const WeightLayout& layout, int at, int stride,
                           Value* HWY_RESTRICT out) const
    {
        constexpr int kRows = std::max(kStreams, 1);
        const GroupWeights rows = weights;
        const int n_rx = layout.n_rx;
        const int n_tx = kStreams > 0 ? kStreams : layout.n_tx;
        for (int first = 0; first < n_tx; first += kRows) {
            Value sums[kRows];
            for (Value& sum : sums) {
                sum = {splat(0), splat(0)};
            }
            for (int i = 0; i < n_rx; ++i) {
                const Value sample{received[i].re[index], received[i].im[index]};
                for (int k = 0; k < kRows; ++k) {
                    sums[k] = plus_product(sums[k], rows.complex(at + (first + k) * stride + 2 * i),
                                           sample);
                }
            }
            for (int k = 0; k < kRows; ++k) {
                out[first + k] = sums[k];
            }
        }
    }

    GroupWeights weights;
    const Row* received;
    int index;             ///< within the tile
    std::size_t first;     ///< vector
    int count;             ///< of vectors
    const BitCost* priors; ///< the widest symbol's count for each stream; or null
};

/// An alphabet's sizes, where the compiler can keep them in registers.
struct AlphabetSizes {
    constexpr AlphabetSizes(int axes, int layers, int bits, int parts)
        : axes(axes), layers(layers), levels(1 << layers), bits(bits), cells(1 << bits),
          parts(parts), members(parts == 2 ? levels : cells), centre(0.5F * (levels - 1))
    {
    }
    explicit AlphabetSizes(const Alphabet& alphabet)
        : AlphabetSizes(alphabet.axes(), alphabet.bit_layers(), alphabet.bits(),
                        static_cast<int>(alphabet.parts().size()))
    {
    }

    float amplitude(int level) const { return static_cast<float>(level) - centre; }
    /// Puts the cells of group g into `decided`.
    HWY_INLINE void split(Int cell, int g, Levels& decided) const
    {
        const int q_bits = axes == 2 ? layers : 0;
        decided.i[g] = hn::ShiftRightSame(cell, q_bits);
        decided.q[g] = hn::And(cell, splat_int((1 << q_bits) - 1));
    }
    /// Whether each part is one axis.
    bool by_axis() const { return parts == axes; }
    /// Members of all parts.
    int table_size() const { return parts * members; }

    int axes, layers, levels, bits, cells, parts, members;
    float centre;
};

/// Each stream's, in scratch memory.
inline const AlphabetSizes* sizes_by_stream(const Job& job)
{
    auto* const sizes = take<AlphabetSizes>(job, job.layout.n_tx);
    for (int k = 0; k < job.layout.n_tx; ++k) {
        new (sizes + k) AlphabetSizes(job.alphabets[k]);
    }
    return sizes;
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
