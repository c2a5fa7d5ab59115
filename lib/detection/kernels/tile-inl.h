// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels work on tiles: kGroups SIMD vectors of samples that share their weights. Enough
// sums are then in flight to keep the multipliers busy, at any channel size.

#if defined(MZF_DETECTION_TILE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_TILE_INL_H
#undef MZF_DETECTION_TILE_INL_H
#else
#define MZF_DETECTION_TILE_INL_H
#endif

#include "detection/demapper.h"

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cstring>

#ifndef MZF_GROUPS
#define MZF_GROUPS 4
#endif

// NOLINTNEXTLINE(bugprone-macro-parentheses): g is declared here.
#define MZF_EACH_GROUP(g) _Pragma("GCC unroll 4") for (int g = 0; g < kGroups; ++g)

#undef MZF_INLINE_LAMBDA
#define MZF_INLINE_LAMBDA HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Ints = hn::RebindToSigned<Floats>;
using Float = hn::Vec<Floats>;
using Int = hn::Vec<Ints>;
inline constexpr int kWidth = hn::MaxLanes(Floats());
inline constexpr int kGroups = MZF_GROUPS;
/// Unrolling takes long to compile, and is wasted on the targets that few processors fall back to.
inline constexpr bool kUnrolls = kWidth >= 8 || (HWY_ARCH_ARM && kWidth > 1);
inline constexpr int kMaxBits = 12;
inline constexpr int kMaxAxisLevels = 64;

HWY_INLINE Float splat(float value)
{
    return hn::Set(Floats(), value);
}
HWY_INLINE Int splat_int(int value)
{
    return hn::Set(Ints(), value);
}

/// One complex value for each vector of the tile.
struct Row {
    // Written out: on Arm, GCC compiles an implicit constructor for the wrong target.
    HWY_INLINE Row() {}

    Float re[kGroups], im[kGroups];
};

/// One stream's decisions.
struct Levels {
    HWY_INLINE Levels() {}

    Int i[kGroups], q[kGroups];
};

/// Which vectors a tile holds: group g is `count[g]` consecutive ones from `first[g]`.
struct Tile {
    std::size_t first[kGroups];
    int count[kGroups];
    bool full;
};

HWY_INLINE int group_count(std::size_t first, std::size_t end)
{
    return static_cast<int>(std::min<std::size_t>(end - std::min(first, end), kWidth));
}

/// The vectors from `first` on, as far as `end` allows.
HWY_INLINE Tile consecutive_tile(std::size_t first, std::size_t end)
{
    Tile tile;
    tile.full = first + kGroups * kWidth <= end;
    MZF_EACH_GROUP(g)
    {
        tile.first[g] = first + g * kWidth;
        tile.count[g] = tile.full ? kWidth : group_count(tile.first[g], end);
    }
    return tile;
}

/// Uninitialised room in scratch memory.
template <class Item>
Item* take(const Job& job, std::size_t count)
{
    return job.scratch.take<Item>(count);
}

/// step(0) ... step(count - 1). Where kKnown is not 0, the compiler knows `count`, 16 at most.
template <int kKnown, class Step>
HWY_INLINE void unrolled(int count, Step step)
{
    if constexpr (kKnown != 0) {
#pragma GCC unroll 16
        for (int i = 0; i < count; ++i) {
            step(i);
        }
    } else {
        for (int i = 0; i < count; ++i) {
            step(i);
        }
    }
}

/// Entry `at` of a table of complex values.
HWY_INLINE void look_up(const std::complex<float>* table, Int at, Float& re, Float& im)
{
    re = hn::GatherIndex(Floats(), reinterpret_cast<const float*>(table), at + at);
    im = hn::GatherIndex(Floats(), reinterpret_cast<const float*>(table) + 1, at + at);
}

/// Bit n is lane n.
HWY_INLINE std::uint32_t lanes_of(hn::Mask<Floats> mask)
{
    std::uint8_t bits[8] = {};
    hn::StoreMaskBits(Floats(), mask, bits);
    return bits[0] | (bits[1] << 8);
}

/// A flat channel: every lane has the same weights.
struct SharedWeights {
    HWY_INLINE Float operator[](int at) const { return splat(weights[at]); }
    HWY_INLINE const float* of_lane(int /*lane*/) const { return weights; }

    const float* weights;
};

/// A subcarrier in each lane, and an OFDM symbol in each group.
struct LaneWeights {
    HWY_INLINE Float operator[](int at) const
    {
        return hn::Load(Floats(), interleaved + at * kWidth);
    }
    HWY_INLINE const float* of_lane(int lane) const { return weights + lane * size; }

    const float* interleaved;
    const float* weights;
    int size;
};

HWY_INLINE Row uniform_row(Float re, Float im)
{
    Row row;
    MZF_EACH_GROUP(g)
    {
        row.re[g] = re;
        row.im[g] = im;
    }
    return row;
}

/// Adds to `sum` (or subtracts from it) `count` rows, times the complex weights from `at` on.
template <bool kSubtract = false, class Weights>
HWY_INLINE void accumulate(Row& sum, Weights weights, int at, const Row* HWY_RESTRICT rows,
                           int count)
{
    for (int j = 0; j < count; ++j) {
        const Float a = weights[at + 2 * j];
        const Float b = weights[at + 2 * j + 1];
        MZF_EACH_GROUP(g)
        {
            const Float re = rows[j].re[g];
            const Float im = rows[j].im[g];
            if (kSubtract) {
                sum.re[g] = hn::MulAdd(b, im, hn::NegMulAdd(a, re, sum.re[g]));
                sum.im[g] = hn::NegMulAdd(b, re, hn::NegMulAdd(a, im, sum.im[g]));
            } else {
                sum.re[g] = hn::NegMulAdd(b, im, hn::MulAdd(a, re, sum.re[g]));
                sum.im[g] = hn::MulAdd(b, re, hn::MulAdd(a, im, sum.im[g]));
            }
        }
    }
}

/// Member by member, which lets the compiler keep `from` in registers.
HWY_INLINE void copy_row(const Row& from, Row& to)
{
    MZF_EACH_GROUP(g)
    {
        to.re[g] = from.re[g];
        to.im[g] = from.im[g];
    }
}

/// Asks for the samples `ahead` vectors on, which may lie past the end: a prefetch cannot fault.
HWY_INLINE void prefetch_group(const float* group, std::size_t ahead)
{
    const auto address = reinterpret_cast<std::uintptr_t>(group) + 2 * sizeof(float) * ahead;
    for (std::size_t line = 0; line < 2 * sizeof(Float); line += 64) {
        // NOLINTNEXTLINE(performance-no-int-to-ptr): pointer arithmetic past the end is undefined.
        hwy::Prefetch(reinterpret_cast<const char*>(address + line));
    }
}

HWY_INLINE void load_tile(const Job& job, const Tile& tile, Row* HWY_RESTRICT received)
{
    const int n_rx = job.layout.n_rx;
    const std::size_t ahead =
        job.subcarriers == 1 ? 2 * kGroups * kWidth : kGroups * job.subcarriers;
    for (int i = 0; i < n_rx; ++i) {
        const std::complex<float>* const antenna = job.inputs[i];
        Row& row = received[i];
        if (HWY_LIKELY(tile.full)) {
            MZF_EACH_GROUP(g)
            {
                const auto* source = reinterpret_cast<const float*>(antenna + tile.first[g]);
                hn::LoadInterleaved2(Floats(), source, row.re[g], row.im[g]);
                prefetch_group(source, ahead);
            }
            continue;
        }
        for (int g = 0; g < kGroups; ++g) {
            const auto* source = reinterpret_cast<const float*>(antenna + tile.first[g]);
            if (tile.count[g] == kWidth) {
                hn::LoadInterleaved2(Floats(), source, row.re[g], row.im[g]);
            } else if (tile.count[g] > 0) {
                HWY_ALIGN float padded[2 * kWidth] = {};
                std::memcpy(padded, source, 2 * sizeof(float) * std::min(tile.count[g], kWidth));
                hn::LoadInterleaved2(Floats(), padded, row.re[g], row.im[g]);
            } else {
                row.re[g] = row.im[g] = splat(0);
            }
        }
    }
}

/// Calls write(g, pointer) for each group, which stores a whole group of `per_symbol` items each.
template <class Item, class Write>
HWY_INLINE void store_groups(const Tile& tile, void* stream, int per_symbol, Write write)
{
    auto* const items = static_cast<Item*>(stream);
    const bool full = tile.full;
    HWY_ALIGN Item padded[kGroups][kMaxBits * kWidth];
    MZF_EACH_GROUP(g)
    {
        if (HWY_LIKELY(tile.count[g] > 0)) {
            write(g, tile.count[g] == kWidth ? items + tile.first[g] * per_symbol : padded[g]);
        }
    }
    for (int g = 0; !full && g < kGroups && tile.count[g] > 0; ++g) {
        if (tile.count[g] < kWidth) {
            std::memcpy(items + tile.first[g] * per_symbol, padded[g],
                        sizeof(Item) * per_symbol * tile.count[g]);
        }
    }
}

inline constexpr float kLargestLevel = 4e6F;

/// Adding 1.5 * 2^23 rounds a value within kLargestLevel, and leaves the integer in the low bits.
HWY_INLINE Int rounded_bits(Float value)
{
    return hn::BitCast(Ints(), value + splat(12582912.0F));
}

/// The nearest of 0 ... top, with top + 1 a power of two. NaN gives one of them too.
HWY_INLINE Int nearest_level(Float value, int top)
{
    return hn::And(rounded_bits(hn::Min(hn::Max(value, splat(0)), splat(top))), splat_int(top));
}

HWY_INLINE Float wrap(Float value, Float period, Float frequency)
{
    return hn::NegMulAdd(hn::Round(value * frequency), period, value);
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
