// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi_fuzzing.h"

#include "coding/bit_packing.h"
#include "coding/scrambler.h"
#include "wifi/frame/tones.h"

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace gr::mzf::wifi
{
namespace
{

using fuzzing::llrs_of;

std::vector<Mode> every_mode()
{
    std::vector<Mode> modes;
    for (int i = 0; i < 3 * 32 * 4 * 3 * 4; ++i) {
        Mode mode{static_cast<Standard>(i % 3), i / 3 % 32, 1 + i / 96 % 4, i / 384 % 3};
        mode.short_gi = i / 1152 % 2 == 1;
        mode.ldpc = i / 1152 / 2 == 1;
        mode.aggregation = mode.standard == Standard::vht;
        if (mode.fault().empty()) {
            modes.push_back(mode);
        }
    }
    return modes;
}

Mode holding(Mode mode, int length)
{
    mode.length = length;
    if (mode.standard == Standard::vht) {
        mode.length = mode.length_in(mode.initial_symbols());
    }
    return mode;
}

Bytes random_mpdu(std::mt19937& random, int size)
{
    Bytes frame(size - kFcsBytes);
    std::generate(frame.begin(), frame.end(), random);
    return with_fcs(frame);
}

/// Of the LLRs that speak for their bits this strongly.
double share_above(const std::vector<float>& llrs, const Bytes& bits, float least)
{
    double count = 0;
    for (std::size_t i = 0; i < bits.size(); ++i) {
        count += (bits[i] != 0 ? llrs[i] : -llrs[i]) > least ? 1 : 0;
    }
    return count / static_cast<double>(bits.size());
}

auto facts(const Mode& m)
{
    return std::tuple(m.standard, m.mcs, m.streams, m.stbc, m.length, m.short_gi, m.ldpc,
                      m.aggregation, m.smoothing, m.extension_streams);
}

Signal announced(const Mode& mode)
{
    Signal legacy = read_legacy_signal(llrs_of(legacy_signal(mode)).data());
    if (mode.standard == Standard::legacy || !legacy.mode) {
        return legacy;
    }
    return mode.standard == Standard::ht
               ? read_ht_signal(llrs_of(ht_signal(mode)).data(), *legacy.mode)
               : read_vht_signal(llrs_of(vht_signal(mode)).data(), *legacy.mode);
}

std::vector<float> long_signal(std::uint64_t word)
{
    return llrs_of(encode_signal(word | std::uint64_t{crc8(word, 34)} << 34U, 42));
}

TEST(WifiMode, RatesAreTheStandards)
{
    // 8 legacy; 32 + 32 HT with STBC; 37 + 18 VHT with STBC; the later ones in 4 variants.
    EXPECT_EQ(every_mode().size(), 8 + 4 * (64 + 55));
    const auto megabits = [](const Mode& mode) {
        return 20.0 * mode.data_bits_per_symbol() / mode.symbol_samples();
    };
    EXPECT_EQ(megabits(Mode{Standard::legacy, 7}), 54);
    EXPECT_EQ(megabits(Mode{Standard::ht, 12, 2}), 78);
    EXPECT_NEAR(megabits(Mode{Standard::vht, 9, 3, 0, 0, true}), 288.9, 0.05);
}

TEST(WifiMode, ExtensionTrainingIsSkipped)
{
    Mode mode{Standard::ht, 0, 1, 0, 100};
    mode.extension_streams = 3;
    EXPECT_EQ(mode.data_start(), 20 * (32 + 4 * (1 + 4)));
    EXPECT_EQ(facts(announced(mode).mode.value_or(Mode())), facts(mode));
}

TEST(WifiTones, ScramblerAndPilotsStartAsPrinted)
{
    EXPECT_EQ(pack_bits(unpack_bits(wifi_scrambling(127, 9), BitOrder::low_first).data(), 9),
              (Bytes{0x0E, 0xF2, 0xC9, 0x02, 0x26, 0x2E, 0xB6, 0x0C, 0xD4}));
    for (int seed = 1; seed <= 127; ++seed) {
        EXPECT_EQ(wifi_scrambler_seed(wifi_scrambling(seed, 1)[0]), seed);
    }
    EXPECT_EQ(signal_pilot(3, 0), 1);
    EXPECT_EQ(signal_pilot(4, 0), -1);
    EXPECT_EQ(signal_pilot(127 + 4, 3), 1);
}

TEST(WifiSignal, EveryModeAndLengthComesBack)
{
    for (const Mode& base : every_mode()) {
        for (const int length : {1, 14, 77, 200, 333, 1500, base.max_length()}) {
            const Mode mode = holding(base, length);
            ASSERT_EQ(facts(announced(mode).mode.value_or(Mode())), facts(mode));
        }
        if (base.standard == Standard::vht) {
            EXPECT_GT(holding(base, base.max_length() + 1).samples(), kMostSamples);
        }
    }
    EXPECT_EQ(vht_signal_b(1501), encode_signal(1504 / 4 | 7 << 17, 20));
}

TEST(WifiSignal, ShortGuardsLeaveNoDoubtAboutTheSymbols)
{
    Mode mode{Standard::vht, 3, 1, 0, 0, true, false, true};
    for (int symbols = 1; symbols < 45; ++symbols) {
        mode.length = mode.length_in(symbols);
        EXPECT_EQ(announced(mode).mode.value_or(Mode()).symbols(), symbols);
    }
}

TEST(WifiSignal, TheReservedBitOfLSigIsIgnored)
{
    constexpr std::uint64_t kWord = 0xBU | 1U << 4U | 3U << 5U; // 6 Mb/s, 3 bytes, even parity
    const Signal signal = read_legacy_signal(llrs_of(encode_signal(kWord, 18)).data());
    EXPECT_EQ(signal.mode.value_or(Mode()).length, 3);
}

TEST(WifiSignal, UnsupportedFramesAreNamed)
{
    const Mode legacy{Standard::legacy, 0, 1, 0, 300};
    const auto ht = [&](std::uint64_t word) {
        return read_ht_signal(long_signal(word | 1U << 26U).data(), legacy);
    };
    const auto vht = [](std::uint64_t word, int length = 300) {
        return read_vht_signal(long_signal(word | 0x200800004U).data(),
                               {Standard::legacy, 0, 1, 0, length});
    };
    EXPECT_TRUE(ht(100 << 8).mode);
    EXPECT_FALSE(ht(1000 << 8)) << "longer than L-SIG says";
    EXPECT_EQ(ht(100 << 8 | 1 << 7).unsupported, Unsupported::wide);
    EXPECT_EQ(ht(100 << 8 | 33).unsupported, Unsupported::other_mcs);
    EXPECT_EQ(ht(0).unsupported, Unsupported::sounding);
    EXPECT_TRUE(vht(0).mode);
    EXPECT_EQ(vht(2).unsupported, Unsupported::wide);
    EXPECT_EQ(vht(5 << 4).unsupported, Unsupported::multi_user);
    EXPECT_EQ(vht(4 << 10).unsupported, Unsupported::other_mcs);
    EXPECT_EQ(vht(0, 12).unsupported, Unsupported::sounding);
    EXPECT_FALSE(vht(0, 9)) << "shorter than its own preamble";
    EXPECT_FALSE(vht(1 << 3)) << "STBC on one space-time stream";
    EXPECT_EQ(read_greenfield_signal(long_signal(1 << 26).data()).unsupported,
              Unsupported::greenfield);
    EXPECT_EQ(read_repeated_signal(llrs_of(legacy_signal(legacy)).data(), legacy).unsupported,
              Unsupported::ax);
    EXPECT_FALSE(read_ht_signal(llrs_of(encode_signal(100 << 8 | 1 << 26, 42)).data(), legacy))
        << "no CRC";
}

TEST(WifiData, EveryModeCorrectsErrorsAndGivesExtrinsics)
{
    std::mt19937 random(1);
    for (const Mode& base : every_mode()) {
        if (base.short_gi) {
            continue;
        }
        const Bytes mpdu = random_mpdu(random, 14 + static_cast<int>(random() % 400));
        Bytes psdu = base.aggregation ? aggregate({mpdu}, true) : mpdu;
        const Mode mode = holding(base, static_cast<int>(psdu.size()));
        if (base.aggregation) {
            pad_aggregate(psdu, mode.length);
        }
        const int seed = 1 + static_cast<int>(random() % 127);
        const Bytes bits = DataCodec(mode).encode(psdu, seed);
        std::vector<float> llrs = llrs_of(bits);
        for (std::size_t i = 20; i < llrs.size(); i += 101) {
            llrs[i] *= -0.2F;
        }
        SCOPED_TRACE(testing::PrintToString(facts(mode)));
        DataCodec quick(mode);
        DataCodec soft(mode);
        ASSERT_TRUE(quick.decode(llrs.data()));
        EXPECT_EQ(quick.psdu(), psdu);
        EXPECT_EQ(quick.scrambler_seed(), seed);
        EXPECT_TRUE(soft.decode(llrs.data(), llrs.data()));
        EXPECT_EQ(soft.mpdus(), std::vector<Bytes>{mpdu});
        // The padding is known only once a pass has found the scrambler's seed.
        llrs = llrs_of(bits);
        soft.decode(llrs.data(), llrs.data());
        EXPECT_GT(share_above(llrs, bits, 3), 0.99);
    }
}

TEST(WifiData, LdpcFillsTonesInOrderForHtAndFourApartForVht)
{
    for (const Standard standard : {Standard::ht, Standard::vht}) {
        std::array<int, 104> code{};
        std::array<int, 104> air{};
        std::iota(code.begin(), code.end(), 0);
        BitPlacement::of({standard, 1, 1, 0, 0, false, true}).to_air(code.data(), 1, air.data());
        const std::vector<int> start(air.begin(), air.begin() + 10);
        EXPECT_EQ(start,
                  (standard == Standard::ht ? std::vector{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}
                                            : std::vector{0, 1, 26, 27, 52, 53, 78, 79, 2, 3}));
    }
}

TEST(WifiData, GoodSubframesAreKeptAndBecomeKnownBits)
{
    std::mt19937 random(2);
    const std::vector mpdus{random_mpdu(random, 701), random_mpdu(random, 702),
                            random_mpdu(random, 703)};
    const Bytes psdu = aggregate(mpdus);
    for (const bool ldpc : {false, true}) {
        const Mode mode{Standard::ht, 3, 1, 0, static_cast<int>(psdu.size()), false, ldpc, true};
        DataCodec codec(mode);
        const Bytes bits = codec.encode(psdu, 5);
        const auto erased = [&](double from, double to) {
            std::vector<float> llrs = llrs_of(bits);
            std::fill(llrs.begin() + static_cast<int>(from * codec.size()),
                      llrs.begin() + static_cast<int>(to * codec.size()), 0);
            return llrs;
        };
        EXPECT_FALSE(codec.decode(erased(0.3, 0.5).data())) << "the second delimiter is lost";
        EXPECT_EQ(codec.mpdus(), std::vector<Bytes>{mpdus[2]});
        std::vector<float> llrs = erased(0.7, 1);
        EXPECT_TRUE(codec.decode(llrs.data(), llrs.data()));
        EXPECT_EQ(codec.mpdus(), mpdus);
        EXPECT_GT(share_above(llrs, bits, 15), ldpc ? 0.8 : 0.99) << "erased parity stays unknown";
    }
}

TEST(WifiData, SilenceIsNoMpdu)
{
    for (const int length : {4, 8, 100}) {
        for (const bool aggregation : {false, true}) {
            DataCodec codec({Standard::ht, 0, 1, 0, length, false, false, aggregation});
            EXPECT_FALSE(codec.decode(std::vector<float>(codec.size()).data()));
        }
    }
}

TEST(WifiFuzzing, AnyFieldsAndDelimitersAreSafe)
{
    std::mt19937_64 random(3);
    int modes = 0;
    for (int round = 0; round < 3000; ++round) {
        Bytes input(9 + random() % 400);
        std::generate(input.begin(), input.end(), random);
        // Mostly 6 Mb/s and short, at 20 MHz for one user, with the reserved bits right.
        const std::uint64_t kept = round % 2 == 0 ? 0x3FB01FF1FU : 0xFF000C08U;
        const std::uint64_t ones = round % 2 == 0 ? 1U << 26U : 0x200800004U;
        const std::uint64_t word =
            round % 8 == 0 ? random() : (random() & (kept | 0x3FULL << 39U)) | ones | 0xBULL << 34U;
        std::memcpy(input.data(), &word, sizeof word);
        for (std::size_t i = 8; i + 4 <= input.size(); i += 4 * (1 + random() % 12)) {
            input[i + 1] %= 3;
            input[i + 3] = 0x4E;
        }
        modes += fuzzing::exercise(input.data(), input.size()) > 1 ? 1 : 0;
    }
    EXPECT_GT(modes, 300);
}

} // namespace
} // namespace gr::mzf::wifi
