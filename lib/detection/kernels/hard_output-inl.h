// SPDX-License-Identifier: GPL-3.0-or-later
// From a stream's levels to symbols, PAM values, labels or bits.

#if defined(MZF_DETECTION_HARD_OUTPUT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_HARD_OUTPUT_INL_H
#undef MZF_DETECTION_HARD_OUTPUT_INL_H
#else
#define MZF_DETECTION_HARD_OUTPUT_INL_H
#endif

#include "detection/kernels/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

class Labeller
{
public:
    HWY_INLINE explicit Labeller(const Alphabet& alphabet)
        : alphabet_(alphabet), axes_(alphabet.axes()), layers_(alphabet.bit_layers()),
          carried_(alphabet.labelling().carried), way_(alphabet.labelling().way)
    {
    }

    HWY_INLINE Int cell(Int i, Int q) const
    {
        return axes_ == 2 ? hn::Or(hn::ShiftLeftSame(i, layers_), q) : i;
    }
    HWY_INLINE Int label(Int cell) const
    {
        if (HWY_LIKELY(way_ == Labelling::by_rule)) {
            return hn::Xor(cell, hn::And(hn::ShiftRight<1>(cell), splat_int(carried_)));
        }
        if (!labels_bytes()) {
            return hn::GatherIndex(Ints(), alphabet_.labels().data(), cell);
        }
        return by_axis(hn::ShiftRightSame(cell, layers_),
                       hn::And(cell, splat_int((1 << layers_) - 1)));
    }
    HWY_INLINE Int label(Int i, Int q) const
    {
        return kWidth >= 4 && way_ == Labelling::by_axis ? by_axis(i, q) : label(cell(i, q));
    }

    /// Whether `labels_of_bytes` serves.
    HWY_INLINE bool labels_bytes() const
    {
        return kWidth >= 4 && way_ != Labelling::by_table && axes_ == 2;
    }
    /// For a cell in each byte.
    HWY_INLINE Int labels_of_bytes(Int i, Int q) const
    {
#if HWY_TARGET != HWY_SCALAR
        if (HWY_UNLIKELY(way_ == Labelling::by_axis)) {
            const auto of_axis = [this](int axis, Int levels) MZF_INLINE_LAMBDA {
                const auto table =
                    hn::LoadDup128(hn::Repartition<std::uint8_t, Floats>(),
                                   &alphabet_.labelling().of_levels[axis * Labelling::kLevels]);
                return hn::TableLookupBytes(hn::BitCast(Ints(), table), levels);
            };
            return hn::Or(of_axis(0, i), of_axis(1, q));
        }
#endif
        const Int cells = hn::Or(hn::ShiftLeftSame(i, layers_), q);
        const Int mask = splat_int((carried_ & 0x7F) * 0x01010101);
        return hn::Xor(cells, hn::And(hn::ShiftRight<1>(cells), mask));
    }

private:
    using Labelling = Alphabet::Labelling;

    HWY_INLINE Int by_axis(Int i, Int q) const
    {
        return hn::And(labels_of_bytes(i, q), splat_int(0xFF));
    }

    const Alphabet& alphabet_;
    int axes_, layers_, carried_;
    Labelling::Way way_;
};

class HardOutput
{
public:
    HWY_INLINE HardOutput(const Job& job, int k)
        : output_(job.output), axes_(job.alphabets[k].axes()),
          layers_(job.alphabets[k].bit_layers()), items_(job.items_per_symbol[k]),
          spacing_(static_cast<float>(job.alphabets[k].spacing())), alphabet_(job.alphabets[k]),
          labeller_(job.alphabets[k])
    {
    }

    HWY_INLINE void write(const Tile& tile, const Levels& levels, void* stream) const
    {
        if (kPacksGroups && output_ == Output::index && tile.full && labeller_.labels_bytes()) {
            write_packed_index(tile, levels, static_cast<std::uint8_t*>(stream));
        } else if (output_ == Output::symbols) {
            write_symbols(tile, levels, stream);
        } else if (output_ == Output::pam) {
            write_pam(tile, levels, stream);
        } else if (output_ == Output::index || items_ == 1) {
            store_groups<std::uint8_t>(tile, stream, 1, [&](int g, std::uint8_t* to) HWY_ATTR {
                store_low<std::uint8_t>(label(levels, g), to);
            });
        } else {
            write_bits(tile, levels, stream);
        }
    }

private:
    using Words = hn::RebindToUnsigned<Floats>;

    /// Stores the low bytes of each lane; little-endian, like every target built for.
    template <class Narrow>
    static HWY_INLINE void store_low(Int value, std::uint8_t* to)
    {
        const hn::Rebind<Narrow, Floats> narrow;
        Narrow lanes[kWidth];
        if constexpr (sizeof(Narrow) == 4) {
            hn::StoreU(hn::BitCast(narrow, value), narrow, lanes);
        } else {
            hn::StoreU(hn::TruncateTo(narrow, hn::BitCast(Words(), value)), narrow, lanes);
        }
        std::memcpy(to, lanes, sizeof(lanes));
    }

    HWY_INLINE Int label(const Levels& levels, int g) const
    {
        return labeller_.label(levels.i[g], levels.q[g]);
    }

    static constexpr bool kPacksGroups = kGroups == 4 && kWidth >= 4;

    /// Puts each group in one byte of the lanes, so that all are labelled at once.
    HWY_INLINE void write_packed_index([[maybe_unused]] const Tile& tile,
                                       [[maybe_unused]] const Levels& levels,
                                       [[maybe_unused]] std::uint8_t* to) const
    {
#if HWY_TARGET != HWY_SCALAR
        Int i = levels.i[0];
        Int q = levels.q[0];
        MZF_EACH_GROUP(g)
        {
            i = g == 0 ? i : hn::Or(i, hn::ShiftLeftSame(levels.i[g], 8 * g));
            q = g == 0 ? q : hn::Or(q, hn::ShiftLeftSame(levels.q[g], 8 * g));
        }
        // From (block, lane, group) to (block, group, lane), and then to (group, block, lane).
        alignas(16) static constexpr std::int32_t kByGroup[4] = {0x0C080400, 0x0D090501, 0x0E0A0602,
                                                                 0x0F0B0703};
        static constexpr auto kBlocksByGroup = [] {
            std::array<std::int32_t, kWidth> order{};
            for (int word = 0; word < kWidth; ++word) {
                order[word] = word % (kWidth / 4) * 4 + word / (kWidth / 4);
            }
            return order;
        }();
        const Int sorted = hn::TableLookupLanes(
            hn::TableLookupBytes(labeller_.labels_of_bytes(i, q), hn::LoadDup128(Ints(), kByGroup)),
            hn::SetTableIndices(Ints(), kBlocksByGroup.data()));
        HWY_ALIGN std::int32_t words[kWidth];
        hn::Store(sorted, Ints(), words);
        MZF_EACH_GROUP(g)
        {
            std::memcpy(to + tile.first[g], words + g * kWidth / 4, kWidth);
        }
#endif
    }

    HWY_INLINE void write_symbols(const Tile& tile, const Levels& levels, void* stream) const
    {
        if (!alphabet_.is_grid() || alphabet_.is_turned()) {
            return look_symbols_up(alphabet_, tile, levels, stream);
        }
        const Float centre = splat(0.5F * static_cast<float>((1 << layers_) - 1));
        store_groups<float>(tile, stream, 2, [&](int g, float* to) HWY_ATTR {
            const Float i = (hn::ConvertTo(Floats(), levels.i[g]) - centre) * splat(spacing_);
            const Float q = (hn::ConvertTo(Floats(), levels.q[g]) - centre) * splat(spacing_);
            hn::StoreInterleaved2(i, axes_ == 2 ? q : splat(0), Floats(), to);
        });
    }

    /// Static, so that the caller's members can stay in registers.
    static HWY_NOINLINE void look_symbols_up(const Alphabet& alphabet, const Tile& tile,
                                             const Levels& levels, void* stream)
    {
        store_groups<float>(tile, stream, 2, [&](int g, float* to) HWY_ATTR {
            Float re;
            Float im;
            look_up(alphabet.symbols().data(), Labeller(alphabet).cell(levels.i[g], levels.q[g]),
                    re, im);
            hn::StoreInterleaved2(re, im, Floats(), to);
        });
    }

    HWY_INLINE void write_pam(const Tile& tile, const Levels& levels, void* stream) const
    {
        const Int top = splat_int((1 << layers_) - 1);
        store_groups<std::uint8_t>(tile, stream, axes_, [&](int g, std::uint8_t* to) HWY_ATTR {
            const Int i = hn::ShiftLeft<1>(levels.i[g]) - top;
            const Int q = hn::ShiftLeft<1>(levels.q[g]) - top;
            if (axes_ == 2) {
                store_low<std::uint16_t>(hn::OrAnd(hn::ShiftLeft<8>(q), i, splat_int(0xFF)), to);
            } else {
                store_low<std::uint8_t>(i, to);
            }
        });
    }

    /// The four lowest bits, one a byte, the most significant in the lowest byte.
    static HWY_INLINE Int spread(Int value)
    {
        const Int copies = hn::And(value, splat_int(15)) * splat_int(0x08040201);
        return hn::And(hn::ShiftRight<3>(copies), splat_int(0x01010101));
    }

    HWY_INLINE void write_bits(const Tile& tile, const Levels& levels, void* stream) const
    {
        const int bits = items_;
        const int padding = bits - alphabet_.bits();
        if (bits == 4 && padding == 0) {
            return store_groups<std::uint8_t>(
                tile, stream, 4, [&](int g, std::uint8_t* to) HWY_ATTR {
                    store_low<std::uint32_t>(spread(label(levels, g)), to);
                });
        }
        store_groups<std::uint8_t>(tile, stream, bits, [&](int g, std::uint8_t* to) HWY_ATTR {
            const Int padded = hn::ShiftLeftSame(label(levels, g), padding);
            if (bits == 4) {
                store_low<std::uint32_t>(spread(padded), to);
            } else if (bits == 2) {
                store_low<std::uint16_t>(hn::ShiftRight<16>(spread(padded)), to);
            } else {
                write_any_bits(padded, bits, to);
            }
        });
    }

    static HWY_NOINLINE void write_any_bits(Int labels, int bits, std::uint8_t* to)
    {
        if (bits == 8) {
            HWY_ALIGN std::int32_t words[2 * kWidth];
            hn::StoreInterleaved2(spread(hn::ShiftRight<4>(labels)), spread(labels), Ints(), words);
            std::memcpy(to, words, sizeof(words));
            return;
        }
        if (bits == 6) {
            const hn::Rebind<std::uint16_t, Floats> narrow;
            const auto pair = [&](Int spread_bits) HWY_ATTR {
                return hn::TruncateTo(narrow, hn::BitCast(Words(), spread_bits));
            };
            const Int low = spread(labels);
            HWY_ALIGN std::uint16_t pairs[3 * kWidth];
            hn::StoreInterleaved3(pair(spread(hn::ShiftRight<2>(labels))), pair(low),
                                  pair(hn::ShiftRight<16>(low)), narrow, pairs);
            std::memcpy(to, pairs, sizeof(pairs));
            return;
        }
        const Int twelve = hn::ShiftLeftSame(labels, 12 - bits);
        HWY_ALIGN std::int32_t words[3 * kWidth];
        hn::StoreInterleaved3(spread(hn::ShiftRight<8>(twelve)), spread(hn::ShiftRight<4>(twelve)),
                              spread(twelve), Ints(), words);
        // Fixed-size copies are fast; each overwrites the excess of the one before.
        std::uint8_t packed[12 * kWidth];
        for (int lane = 0; lane < kWidth; ++lane) {
            std::memcpy(packed + lane * bits, words + 3 * lane, 12);
        }
        std::memcpy(to, packed, static_cast<std::size_t>(bits) * kWidth);
    }

    Output output_;
    int axes_, layers_, items_;
    float spacing_;
    const Alphabet& alphabet_;
    Labeller labeller_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
