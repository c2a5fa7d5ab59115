// SPDX-License-Identifier: GPL-3.0-or-later
// LLRs lie symbol by symbol in memory, and bit by bit in SIMD vectors.

#if defined(MZF_DETECTION_LLR_ROWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LLR_ROWS_INL_H
#undef MZF_DETECTION_LLR_ROWS_INL_H
#else
#define MZF_DETECTION_LLR_ROWS_INL_H
#endif

#include "detection/kernels/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

#if HWY_TARGET != HWY_SCALAR
/// Highway interleaves up to four vectors, so six or eight bits move as pairs.
using Pairs = hn::Repartition<std::uint64_t, Floats>;
using Pair = hn::Vec<Pairs>;

template <int kPairs>
HWY_INLINE void store_in_pairs(const Float* llrs, float* to)
{
    Pair pairs[2][kPairs];
    for (int pair = 0; pair < kPairs; ++pair) {
        HWY_ALIGN float both[2 * kWidth];
        hn::StoreInterleaved2(llrs[2 * pair], llrs[2 * pair + 1], Floats(), both);
        pairs[0][pair] = hn::BitCast(Pairs(), hn::Load(Floats(), both));
        pairs[1][pair] = hn::BitCast(Pairs(), hn::Load(Floats(), both + kWidth));
    }
    HWY_ALIGN std::uint64_t words[2][kPairs * kWidth / 2];
    for (int half = 0; half < 2; ++half) {
        const Pair* of = pairs[half];
        if constexpr (kPairs == 3) {
            hn::StoreInterleaved3(of[0], of[1], of[2], Pairs(), words[half]);
        } else {
            hn::StoreInterleaved4(of[0], of[1], of[2], of[3], Pairs(), words[half]);
        }
    }
    std::memcpy(to, words, sizeof(words));
}

template <int kPairs>
HWY_INLINE void load_in_pairs(const float* from, Float* llrs)
{
    HWY_ALIGN std::uint64_t words[2][kPairs * kWidth / 2];
    std::memcpy(words, from, sizeof(words));
    Pair pairs[2][kPairs];
    for (int half = 0; half < 2; ++half) {
        Pair* of = pairs[half];
        if constexpr (kPairs == 3) {
            hn::LoadInterleaved3(Pairs(), words[half], of[0], of[1], of[2]);
        } else {
            hn::LoadInterleaved4(Pairs(), words[half], of[0], of[1], of[2], of[3]);
        }
    }
    for (int pair = 0; pair < kPairs; ++pair) {
        const Float low = hn::BitCast(Floats(), pairs[0][pair]);
        const Float high = hn::BitCast(Floats(), pairs[1][pair]);
        llrs[2 * pair] = hn::ConcatEven(Floats(), high, low);
        llrs[2 * pair + 1] = hn::ConcatOdd(Floats(), high, low);
    }
}
#endif

/// Writes kWidth symbols of `bits` LLRs each.
inline void store_llrs(const Float* llrs, int bits, float* to)
{
    switch (bits) {
    case 1:
        return hn::StoreU(llrs[0], Floats(), to);
    case 2:
        return hn::StoreInterleaved2(llrs[0], llrs[1], Floats(), to);
    case 3:
        return hn::StoreInterleaved3(llrs[0], llrs[1], llrs[2], Floats(), to);
    case 4:
        return hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], Floats(), to);
#if HWY_TARGET != HWY_SCALAR
    case 6:
        return store_in_pairs<3>(llrs, to);
    case 8:
        return store_in_pairs<4>(llrs, to);
#endif
    default:
        for (int bit = 0; bit < bits; ++bit) {
            HWY_ALIGN float lanes[kWidth];
            hn::Store(llrs[bit], Floats(), lanes);
            for (int lane = 0; lane < kWidth; ++lane) {
                to[lane * bits + bit] = lanes[lane];
            }
        }
    }
}

inline void load_llrs(const float* from, int bits, Float* llrs)
{
    switch (bits) {
    case 1:
        llrs[0] = hn::LoadU(Floats(), from);
        return;
    case 2:
        return hn::LoadInterleaved2(Floats(), from, llrs[0], llrs[1]);
    case 3:
        return hn::LoadInterleaved3(Floats(), from, llrs[0], llrs[1], llrs[2]);
    case 4:
        return hn::LoadInterleaved4(Floats(), from, llrs[0], llrs[1], llrs[2], llrs[3]);
#if HWY_TARGET != HWY_SCALAR
    case 6:
        return load_in_pairs<3>(from, llrs);
    case 8:
        return load_in_pairs<4>(from, llrs);
#endif
    default:
        for (int bit = 0; bit < bits; ++bit) {
            HWY_ALIGN float lanes[kWidth];
            for (int lane = 0; lane < kWidth; ++lane) {
                lanes[lane] = from[lane * bits + bit];
            }
            llrs[bit] = hn::Load(Floats(), lanes);
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
