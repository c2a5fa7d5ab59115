// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/llr_levels.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/llr_levels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

/// Calls `convert(tag, index)` on whole vectors, and then on single lanes.
template <class Convert>
HWY_INLINE void convert_all(int count, Convert convert)
{
    const hn::ScalableTag<float> whole;
    const int lanes = static_cast<int>(hn::Lanes(whole));
    int i = 0;
    for (; i + lanes <= count; i += lanes) {
        convert(whole, i);
    }
    for (; i < count; ++i) {
        convert(hn::CappedTag<float, 1>(), i);
    }
}

void round_llrs(const float* llrs, int count, float scale, Level limit, Level* levels)
{
    convert_all(count, [=](auto d, int i) HWY_ATTR {
        const hn::Rebind<Level, decltype(d)> narrow;
        const auto scaled = hn::Mul(hn::LoadU(d, llrs + i), hn::Set(d, scale));
        const auto top = hn::Set(d, limit);
        const auto clipped =
            hn::Clamp(hn::IfThenZeroElse(hn::IsNaN(scaled), scaled), hn::Neg(top), top);
        // NearestInt would also guard against overflow, which clipping has ruled out.
        const hn::RebindToSigned<decltype(d)> wide;
        const auto rounder = hn::Set(d, 0x1.8p23F);
        const auto rounded =
            hn::Sub(hn::BitCast(wide, hn::Add(clipped, rounder)), hn::BitCast(wide, rounder));
        hn::StoreU(hn::DemoteTo(narrow, rounded), narrow, levels + i);
    });
}

void widen_levels(const Level* levels, int count, float factor, float* llrs)
{
    convert_all(count, [=](auto d, int i) HWY_ATTR {
        const hn::Rebind<Level, decltype(d)> narrow;
        const hn::RebindToSigned<decltype(d)> wide;
        const auto values = hn::ConvertTo(d, hn::PromoteTo(wide, hn::LoadU(narrow, levels + i)));
        hn::StoreU(hn::Mul(values, hn::Set(d, factor)), d, llrs + i);
    });
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(round_llrs);
HWY_EXPORT(widen_levels);

float level_scale(const float* llrs, int count, LevelRange range)
{
    constexpr int kMostSamples = 256;
    constexpr int kBias = 127;
    constexpr int kNotFinite = 255;

    std::array<std::uint16_t, kNotFinite + 1> with_exponent{};
    const int samples = std::min(count, kMostSamples);
    for (int i = 0; i < samples; ++i) {
        // Golden-ratio sampling, which aliases with no puncturing or interleaving period.
        const std::uint64_t fraction = static_cast<std::uint32_t>(i) * 0x9E3779B9U;
        std::uint32_t word = 0;
        std::memcpy(&word, llrs + (samples == count ? i : fraction * count >> 32U), sizeof word);
        ++with_exponent[(word >> 23U) & 0xFFU];
    }
    const int usable = samples - with_exponent[0] - with_exponent[kNotFinite];
    if (usable == 0) {
        return std::ldexp(1.0F, range.unit);
    }
    const auto exponent_at = [&](int rank) {
        int exponent = 0;
        while (rank >= 0) {
            rank -= with_exponent[++exponent];
        }
        return exponent - kBias;
    };
    // Weak is the lower quartile, half of a rate-1/2 code's redundancy, and lower as erasures and
    // puncturing use that up. Strong is the 97th percentile.
    const int weak = exponent_at(
        std::min(std::max(samples / 4 - with_exponent[0] / 2, usable / 16), usable - 1));
    const int strong = exponent_at(usable - 1 - usable / 32);
    const int fitting = range.strong - strong;
    // A decodable frame has true LLRs above 4. If these are not, their unit means nothing.
    const int finest = strong < 2 ? fitting + 3 : range.unit;
    const int exponent = std::max(fitting, std::min(finest, range.weak - weak));
    // The bounds keep the scale, and any level divided by it, finite.
    return std::ldexp(1.0F, std::clamp(exponent, -112, 120));
}

void to_levels(const float* llrs, int count, float scale, Level limit, Level* levels)
{
    HWY_DYNAMIC_DISPATCH(round_llrs)(llrs, count, scale, limit, levels);
}

void from_levels(const Level* levels, int count, float factor, float* llrs)
{
    HWY_DYNAMIC_DISPATCH(widen_levels)(levels, count, factor, llrs);
}

} // namespace gr::mzf
#endif
