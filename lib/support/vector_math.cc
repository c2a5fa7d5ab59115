// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/vector_math.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "support/vector_math.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "support/split_samples-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace
{

namespace hn = hwy::HWY_NAMESPACE;

using split::load;
using split::Split;
using split::store;

template <class D>
HWY_INLINE Split<D> all(D d, const Sample& value)
{
    return {hn::Set(d, value.real()), hn::Set(d, value.imag())};
}

template <class D>
HWY_INLINE Sample total(D d, const Split<D>& value)
{
    return {hn::GetLane(hn::SumOfLanes(d, value.re)), hn::GetLane(hn::SumOfLanes(d, value.im))};
}

template <class D>
HWY_INLINE Split<D> plus(const Split<D>& a, const Split<D>& b)
{
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}

template <class D>
HWY_INLINE Split<D> minus(const Split<D>& a, const Split<D>& b)
{
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}

template <class D>
HWY_INLINE Split<D> product(const Split<D>& a, const Split<D>& b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

template <class D>
HWY_INLINE Split<D> conj_product(const Split<D>& a, const Split<D>& b)
{
    return {hn::MulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::NegMulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

/// Calls `span(d, first, end)` for whole vectors and then for narrower ones, so that nothing past
/// the end is touched.
template <class Span>
HWY_INLINE void in_spans(int count, const Span& span)
{
    int first = 0;
    const auto take = [&](auto d) HWY_ATTR {
        const int end = count & -static_cast<int>(hn::Lanes(d));
        if (end > first) {
            span(d, first, end);
        }
        first = end;
    };
    take(hn::ScalableTag<float>());
    take(hn::CappedTag<float, 8>());
    take(hn::CappedTag<float, 4>());
    take(hn::CappedTag<float, 1>());
}

/// out[i] = term(d, i)
template <class Term>
HWY_INLINE void write(Sample* out, int count, const Term& term)
{
    in_spans(count, [&](auto d, int first, int end) HWY_ATTR {
        for (int i = first; i < end; i += hn::Lanes(d)) {
            store(d, term(d, i), out + i);
        }
    });
}

void multiply(const Sample* a, const Sample* b, Sample* out, int count, const Sample& offset)
{
    write(out, count, [=](auto d, int i) HWY_ATTR {
        return product(minus(load(d, a + i), all(d, offset)), load(d, b + i));
    });
}

void conj_multiply(const Sample* a, const Sample* b, Sample* out, int count)
{
    write(out, count,
          [=](auto d, int i) HWY_ATTR { return conj_product(load(d, a + i), load(d, b + i)); });
}

void scale(const Sample* a, const Sample& factor, Sample* out, int count)
{
    write(out, count,
          [=](auto d, int i) HWY_ATTR { return product(load(d, a + i), all(d, factor)); });
}

void add_scaled(const Sample* a, const Sample& factor, Sample* out, int count)
{
    write(out, count, [=](auto d, int i) HWY_ATTR {
        return plus(load(d, out + i), product(load(d, a + i), all(d, factor)));
    });
}

void normalize(Sample* a, int count)
{
    write(a, count, [=](auto d, int i) HWY_ATTR {
        const auto value = load(d, a + i);
        const auto length = hn::Sqrt(hn::Add(conj_product(value, value).re, hn::Set(d, 1e-20F)));
        const auto weight = hn::Div(hn::Set(d, 1), length);
        return Split<decltype(d)>{hn::Mul(value.re, weight), hn::Mul(value.im, weight)};
    });
}

void subtract_product(const Sample* a, const Sample* b, Sample* out, int count)
{
    write(out, count, [=](auto d, int i) HWY_ATTR {
        return minus(load(d, out + i), product(load(d, a + i), load(d, b + i)));
    });
}

void add_conj_product(const Sample* a, const Sample* b, Sample* out, int count)
{
    write(out, count, [=](auto d, int i) HWY_ATTR {
        return plus(load(d, out + i), conj_product(load(d, a + i), load(d, b + i)));
    });
}

Sample correlate(const Sample* a, const Sample* b, int count)
{
    Sample result;
    in_spans(count, [&](auto d, int first, int end) HWY_ATTR {
        // Each product has a sum of its own, so that no step waits for the one before.
        auto alike = all(d, 0);
        auto crossed = alike;
        for (int i = first; i < end; i += hn::Lanes(d)) {
            const auto x = load(d, a + i);
            const auto y = load(d, b + i);
            alike = {hn::MulAdd(x.re, y.re, alike.re), hn::MulAdd(x.re, y.im, alike.im)};
            crossed = {hn::MulAdd(x.im, y.im, crossed.re), hn::NegMulAdd(x.im, y.re, crossed.im)};
        }
        result += total(d, plus(alike, crossed));
    });
    return result;
}

Sample sum(const Sample* a, int count)
{
    Sample result;
    in_spans(count, [&](auto d, int first, int end) HWY_ATTR {
        auto sums = all(d, 0);
        for (int i = first; i < end; i += hn::Lanes(d)) {
            sums = plus(sums, load(d, a + i));
        }
        result += total(d, sums);
    });
    return result;
}

float energy(const Sample* a, int count)
{
    const float* values = parts(a);
    float result = 0;
    in_spans(2 * count, [&](auto d, int first, int end) HWY_ATTR {
        const auto lanes = static_cast<int>(hn::Lanes(d));
        const auto plus_square = [&](auto sums, int i) HWY_ATTR {
            const auto value = hn::LoadU(d, values + i);
            return hn::MulAdd(value, value, sums);
        };
        // With one sum, each step would wait for the one before.
        auto even = hn::Zero(d);
        auto odd = hn::Zero(d);
        int i = first;
        for (; i + lanes < end; i += 2 * lanes) {
            even = plus_square(even, i);
            odd = plus_square(odd, i + lanes);
        }
        if (i < end) {
            even = plus_square(even, i);
        }
        result += hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
    });
    return result;
}

float largest_part(const Sample* a, int count)
{
    float result = 0;
    in_spans(2 * count, [&](auto d, int first, int end) HWY_ATTR {
        auto largest = hn::Zero(d);
        for (int i = first; i < end; i += hn::Lanes(d)) {
            largest = hn::Max(largest, hn::Abs(hn::LoadU(d, parts(a) + i)));
        }
        result = std::max(result, hn::GetLane(hn::MaxOfLanes(d, largest)));
    });
    return result;
}

int parts_reaching(const Sample* a, int count, float limit)
{
    std::size_t result = 0;
    in_spans(2 * count, [&](auto d, int first, int end) HWY_ATTR {
        for (int i = first; i < end; i += hn::Lanes(d)) {
            result +=
                hn::CountTrue(d, hn::Ge(hn::Abs(hn::LoadU(d, parts(a) + i)), hn::Set(d, limit)));
        }
    });
    return static_cast<int>(result);
}

/// The sums with the weights' real parts and with their imaginary ones, for kVectors vectors from
/// part `first` on. Kept apart, they need no shuffles.
template <int kVectors, class D>
HWY_INLINE void combine_parts(D d, const Sample* const* rows, const Sample* weights, int terms,
                              int first, float* by_real, float* by_imaginary)
{
    std::array<Split<D>, kVectors> sums;
    sums.fill(all(d, 0));
    for (int term = 0; term < terms; ++term) {
        const auto weight = all(d, weights[term]);
        for (int v = 0; v < kVectors; ++v) {
            const auto values = hn::LoadU(d, parts(rows[term]) + first + v * hn::Lanes(d));
            sums[v].re = hn::MulAdd(values, weight.re, sums[v].re);
            sums[v].im = hn::MulAdd(values, weight.im, sums[v].im);
        }
    }
    for (int v = 0; v < kVectors; ++v) {
        hn::StoreU(sums[v].re, d, by_real + v * hn::Lanes(d));
        hn::StoreU(sums[v].im, d, by_imaginary + v * hn::Lanes(d));
    }
}

void combine_signals(const Sample* const* rows, const Sample* weights, int terms, Sample* out,
                     int count)
{
    constexpr int kRun = 64;
    std::array<Sample, kRun> by_imaginary;
    for (int start = 0; start < count; start += kRun) {
        const int length = std::min(kRun, count - start);
        in_spans(2 * length, [&](auto d, int i, int end) HWY_ATTR {
            const int lanes = static_cast<int>(hn::Lanes(d));
            for (; i + 4 * lanes <= end; i += 4 * lanes) {
                combine_parts<4>(d, rows, weights, terms, 2 * start + i, parts(out + start) + i,
                                 parts(by_imaginary.data()) + i);
            }
            for (; i < end; i += lanes) {
                combine_parts<1>(d, rows, weights, terms, 2 * start + i, parts(out + start) + i,
                                 parts(by_imaginary.data()) + i);
            }
        });
        add_scaled(by_imaginary.data(), {0, 1}, out + start, length);
    }
}

void filter_signal(const Sample* in, const float* taps, int tap_count, Sample* out, int count)
{
    constexpr hn::ScalableTag<float> d;
    constexpr int kLanes = hn::MaxLanes(d);
    constexpr int kSums = 8;
    constexpr int kShared = 4;
    // Taps that lie a whole vector apart meet the same loads, and loads are what limits this loop.
    constexpr int kApart = kLanes / 2;
    const float* from = parts(in);
    int i = 0;
    for (; kApart > 0 && i + kSums * kLanes <= 2 * count; i += kSums * kLanes) {
        hn::Vec<decltype(d)> sums[kSums];
        for (auto& sum : sums) {
            sum = hn::Zero(d);
        }
        for (int group = 0; group < tap_count; group += kShared * kApart) {
            for (int tap = group; tap < group + kApart; ++tap) {
#pragma GCC unroll 16
                for (int v = 0; v < kSums + kShared - 1; ++v) {
                    const auto values = hn::LoadU(d, from + i + 2 * tap + v * kLanes);
#pragma GCC unroll 4
                    for (int j = std::max(0, v - kSums + 1); j < std::min(kShared, v + 1); ++j) {
                        sums[v - j] =
                            hn::MulAdd(values, hn::Set(d, taps[tap + j * kApart]), sums[v - j]);
                    }
                }
            }
        }
        for (int v = 0; v < kSums; ++v) {
            hn::StoreU(sums[v], d, parts(out) + i + v * kLanes);
        }
    }
    in_spans(2 * count - i, [&](auto rest, int first, int end) HWY_ATTR {
        for (int at = i + first; at < i + end; at += hn::Lanes(rest)) {
            auto sum = hn::Zero(rest);
            for (int tap = 0; tap < tap_count; ++tap) {
                sum =
                    hn::MulAdd(hn::LoadU(rest, from + at + 2 * tap), hn::Set(rest, taps[tap]), sum);
            }
            hn::StoreU(sum, rest, parts(out) + at);
        }
    });
}

void combine_rows(const float* matrix, const Sample* weights, int rows, int columns, Sample* out)
{
    in_spans(columns, [=](auto d, int first, int end) HWY_ATTR {
        for (int column = first; column < end; column += hn::Lanes(d)) {
            const auto add_row = [=](auto sums, int row) HWY_ATTR {
                const auto values = hn::LoadU(d, matrix + row * columns + column);
                const auto weight = all(d, weights[row]);
                sums.re = hn::MulAdd(values, weight.re, sums.re);
                sums.im = hn::MulAdd(values, weight.im, sums.im);
                return sums;
            };
            // Two chains, so that each addition need not wait for the last.
            auto even = all(d, 0);
            auto odd = rows % 2 == 0 ? even : add_row(even, rows - 1);
            for (int row = 0; row + 1 < rows; row += 2) {
                even = add_row(even, row);
                odd = add_row(odd, row + 1);
            }
            const auto sums = plus(even, odd);
            hn::StoreInterleaved2(sums.re, sums.im, d, parts(out + column));
        }
    });
}

/// The compiler vectorises this, for each target.
void write_phasors(double slope, const float* places, Sample* out, int count)
{
    for (int i = 0; i < count; ++i) {
        const Sample value = phasor(slope * places[i]);
        parts(out)[2 * i] = value.real();
        parts(out)[2 * i + 1] = value.imag();
    }
}

void write_mean_signs(const float* llrs, float factor, float* out, int count)
{
    in_spans(count, [=](auto d, int first, int end) HWY_ATTR {
        for (int i = first; i < end; i += hn::Lanes(d)) {
            const auto llr = hn::Clamp(hn::Mul(hn::LoadU(d, llrs + i), hn::Set(d, factor)),
                                       hn::Set(d, -6), hn::Set(d, 6));
            const auto square = hn::Mul(llr, llr);
            hn::StoreU(hn::Div(hn::Mul(llr, hn::Add(square, hn::Set(d, 108))),
                               hn::MulAdd(square, hn::Set(d, 18), hn::Set(d, 216))),
                       d, out + i);
        }
    });
}

void add_lag_sums(const Sample* now, const Sample* earlier, int count, LagSums& result)
{
    in_spans(count, [&](auto d, int first, int end) HWY_ATTR {
        auto values = all(d, 0);
        auto lagged = values;
        auto power = hn::Zero(d);
        for (int i = first; i < end; i += hn::Lanes(d)) {
            const auto value = load(d, now + i);
            values = plus(values, value);
            lagged = plus(lagged, conj_product(load(d, earlier + i), value));
            power = hn::Add(power, conj_product(value, value).re);
        }
        result.total += total(d, values);
        result.lagged += total(d, lagged);
        result.power += hn::GetLane(hn::SumOfLanes(d, power));
    });
}

} // namespace
} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(multiply);
HWY_EXPORT(conj_multiply);
HWY_EXPORT(scale);
HWY_EXPORT(add_scaled);
HWY_EXPORT(normalize);
HWY_EXPORT(subtract_product);
HWY_EXPORT(add_conj_product);
HWY_EXPORT(correlate);
HWY_EXPORT(sum);
HWY_EXPORT(energy);
HWY_EXPORT(largest_part);
HWY_EXPORT(parts_reaching);
HWY_EXPORT(combine_signals);
HWY_EXPORT(filter_signal);
HWY_EXPORT(combine_rows);
HWY_EXPORT(write_phasors);
HWY_EXPORT(write_mean_signs);
HWY_EXPORT(add_lag_sums);

void multiply(const Sample* a, const Sample* b, Sample* out, int count, const Sample& offset)
{
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, out, count, offset);
}

void conj_multiply(const Sample* a, const Sample* b, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(conj_multiply)(a, b, out, count);
}

void scale(const Sample* a, const Sample& factor, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(scale)(a, factor, out, count);
}

void add_scaled(const Sample* a, const Sample& factor, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(add_scaled)(a, factor, out, count);
}

void normalize(Sample* a, int count)
{
    HWY_DYNAMIC_DISPATCH(normalize)(a, count);
}

void subtract_product(const Sample* a, const Sample* b, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(subtract_product)(a, b, out, count);
}

void add_conj_product(const Sample* a, const Sample* b, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(add_conj_product)(a, b, out, count);
}

Sample correlate(const Sample* a, const Sample* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(correlate)(a, b, count);
}

Sample sum(const Sample* a, int count)
{
    return HWY_DYNAMIC_DISPATCH(sum)(a, count);
}

float energy(const Sample* a, int count)
{
    return HWY_DYNAMIC_DISPATCH(energy)(a, count);
}

float largest_part(const Sample* a, int count)
{
    return HWY_DYNAMIC_DISPATCH(largest_part)(a, count);
}

int parts_reaching(const Sample* a, int count, float limit)
{
    return HWY_DYNAMIC_DISPATCH(parts_reaching)(a, count, limit);
}

void combine_signals(const Sample* const* rows, const Sample* weights, int terms, Sample* out,
                     int count)
{
    HWY_DYNAMIC_DISPATCH(combine_signals)(rows, weights, terms, out, count);
}

void filter_signal(const Sample* in, const float* taps, int tap_count, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(filter_signal)(in, taps, tap_count, out, count);
}

void combine_rows(const float* matrix, const Sample* weights, int rows, int columns, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(combine_rows)(matrix, weights, rows, columns, out);
}

void write_phasors(double slope, const float* places, Sample* out, int count)
{
    HWY_DYNAMIC_DISPATCH(write_phasors)(slope, places, out, count);
}

void write_mean_signs(const float* llrs, float factor, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(write_mean_signs)(llrs, factor, out, count);
}

void add_lag_sums(const Sample* now, const Sample* earlier, int count, LagSums& sums)
{
    HWY_DYNAMIC_DISPATCH(add_lag_sums)(now, earlier, count, sums);
}

} // namespace gr::mzf
#endif
