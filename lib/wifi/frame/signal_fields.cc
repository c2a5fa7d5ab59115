// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/frame/signal_fields.h"

#include "coding/crc.h"
#include "wifi/frame/bit_placement.h"

#include <algorithm>

namespace gr::mzf::wifi
{
namespace
{

struct Field {
    int first;
    int width;

    int in(std::uint64_t word) const
    {
        return static_cast<int>((word >> first) & ((1U << width) - 1));
    }
    bool set_in(std::uint64_t word) const { return in(word) != 0; }
    std::uint64_t operator()(std::uint64_t value) const { return value << first; }
};

namespace l_sig
{
constexpr int kSize = 18;
// 17.3.4, with the rates of Table 17-6. Bit 4 is reserved, and "ignored on receive".
constexpr Field kRate{0, 4}, kLength{5, 12}, kParity{17, 1};
constexpr std::array<int, 8> kRates{0xB, 0xF, 0xA, 0xE, 0x9, 0xD, 0x8, 0xC};
} // namespace l_sig

// HT-SIG (19.3.9.4.3) and VHT-SIG-A (21.3.8.3.3) both have 34 bits, then a CRC (19.3.9.4.4).
constexpr int kLongSignalSize = 42;
constexpr Field kSignalCrc{34, 8};

namespace ht_sig
{
constexpr Field kMcs{0, 7}, kWide{7, 1}, kLength{8, 16}, kSmoothing{24, 1}, kNotSounding{25, 1},
    kReserved{26, 1}, kAggregation{27, 1}, kStbc{28, 2}, kLdpc{30, 1}, kShortGi{31, 1},
    kExtension{32, 2};
}

namespace sig_a
{
constexpr Field kWidth{0, 2}, kStbc{3, 1}, kGroup{4, 6}, kMoreStreams{10, 3}, kShortGi{24, 1},
    kOneSymbolLess{25, 1}, kLdpc{26, 1}, kLdpcExtra{27, 1}, kMcs{28, 4}, kBeamformed{32, 1};
constexpr std::uint64_t kReservedOnes = 1ULL << 2U | 1ULL << 23U | 1ULL << 33U;
/// Group 0 is a single user too, sending to an access point.
constexpr int kSingleUser = 63;
} // namespace sig_a

namespace sig_b
{
constexpr int kSize = 20; // VHT-SIG-B of one user at 20 MHz (21.3.8.3.6)
constexpr Field kWords{0, 17}, kReserved{17, 3};

std::uint64_t word_for(int length)
{
    return kWords((length + 3) / 4) | kReserved(7);
}
} // namespace sig_b

/// Signal fields are coded and interleaved like data at the lowest rate.
struct SignalCoding {
    const BitPlacement& placement;
    int symbols;

    explicit SignalCoding(int count)
        : placement(
              BitPlacement::of(Mode{count == sig_b::kSize ? Standard::vht : Standard::legacy})),
          symbols(coded_size(count) / placement.code_bits())
    {
    }
};

std::uint64_t decode_signal(const float* llrs, int count)
{
    thread_local Viterbi viterbi;
    const SignalCoding coding(count);
    std::array<float, coded_size(kLongSignalSize)> code{};
    std::array<std::uint8_t, kLongSignalSize> bits{};
    coding.placement.from_air(llrs, coding.symbols, code.data());
    viterbi.decode(code.data(), count, bits.data());
    std::uint64_t word = 0;
    for (int i = 0; i < count; ++i) {
        word |= std::uint64_t{bits[i]} << i;
    }
    return word;
}

bool crc_holds(std::uint64_t word)
{
    return kSignalCrc.in(word) == crc8(word, kSignalCrc.first);
}

Bytes long_signal(const Mode& mode, std::uint64_t word)
{
    const std::uint64_t heard = mode.signal_words[1];
    return encode_signal(heard != 0 ? heard : word | kSignalCrc(crc8(word, kSignalCrc.first)),
                         kLongSignalSize);
}

} // namespace

Bytes encode_signal(std::uint64_t word, int count)
{
    Bytes bits(count);
    for (int i = 0; i < count; ++i) {
        bits[i] = (word >> i) & 1U;
    }
    const SignalCoding coding(count);
    Bytes air(coded_size(count));
    coding.placement.to_air(convolve(bits).data(), coding.symbols, air.data());
    return air;
}

Bytes legacy_signal(const Mode& mode)
{
    using namespace l_sig;
    // LENGTH = 3 ceil((TXTIME - 20 µs) / 4 µs) - 3: three bytes a symbol, less SERVICE and tail.
    const int covered = (mode.samples() - kSignalStart - 1) / kSymbolSamples;
    const std::uint64_t word = mode.standard == Standard::legacy
                                   ? kRate(kRates[mode.mcs]) | kLength(mode.length)
                                   : kRate(kRates[0]) | kLength(3 * covered - 3);
    const std::uint64_t heard = mode.signal_words[0];
    return encode_signal(heard != 0 ? heard : word | kParity(__builtin_parityll(word)), kSize);
}

Signal read_legacy_signal(const float* llrs)
{
    using namespace l_sig;
    const std::uint64_t word = decode_signal(llrs, kSize);
    Mode mode;
    mode.mcs =
        static_cast<int>(std::find(kRates.begin(), kRates.end(), kRate.in(word)) - kRates.begin());
    mode.length = kLength.in(word);
    mode.signal_words[0] = word;
    if (__builtin_parityll(word) != 0 || !mode.fault().empty() || mode.length == 0) {
        return {};
    }
    return {mode, std::nullopt};
}

Signal read_repeated_signal(const float* llrs, const Mode& legacy)
{
    const Signal again = read_legacy_signal(llrs);
    if (!again || legacy.mcs != 0 || again.mode->mcs != 0 || again.mode->length != legacy.length) {
        return {};
    }
    return {std::nullopt, Unsupported::ax};
}

Bytes ht_signal(const Mode& mode)
{
    using namespace ht_sig;
    return long_signal(mode, kMcs(mode.mcs) | kLength(mode.length) | kSmoothing(mode.smoothing) |
                                 kNotSounding(mode.extension_streams == 0) | kReserved(1) |
                                 kAggregation(mode.aggregation) | kStbc(mode.stbc) |
                                 kLdpc(mode.ldpc) | kShortGi(mode.short_gi) |
                                 kExtension(mode.extension_streams));
}

Signal read_ht_signal(const float* llrs, const Mode& legacy)
{
    using namespace ht_sig;
    constexpr int kLastMcs = 76;
    const std::uint64_t word = decode_signal(llrs, kLongSignalSize);
    if (legacy.mcs != 0 || !crc_holds(word) || !kReserved.set_in(word) ||
        kMcs.in(word) > kLastMcs) {
        return {};
    }
    Mode mode{Standard::ht, kMcs.in(word), kMcs.in(word) / 8 + 1, kStbc.in(word), kLength.in(word)};
    if (kWide.set_in(word)) {
        return {std::nullopt, Unsupported::wide};
    }
    if (mode.streams > kMostStreams) {
        return {std::nullopt, Unsupported::other_mcs};
    }
    if (mode.length == 0) {
        return {std::nullopt, Unsupported::sounding};
    }
    mode.signal_words = {legacy.signal_words[0], word};
    mode.short_gi = kShortGi.set_in(word);
    mode.ldpc = kLdpc.set_in(word);
    mode.aggregation = kAggregation.set_in(word);
    mode.smoothing = kSmoothing.set_in(word);
    mode.extension_streams = kExtension.in(word);
    // L-SIG may cover more than the frame. The slack is for senders that round its length down.
    if (!mode.fault().empty() || mode.length > mode.max_length() ||
        mode.samples() > legacy.samples() + 2 * kSymbolSamples) {
        return {};
    }
    return {mode, std::nullopt};
}

Signal read_greenfield_signal(const float* llrs)
{
    const std::uint64_t word = decode_signal(llrs, kLongSignalSize);
    return crc_holds(word) && ht_sig::kReserved.set_in(word)
               ? Signal{std::nullopt, Unsupported::greenfield}
               : Signal();
}

Bytes vht_signal(const Mode& mode)
{
    using namespace sig_a;
    const int symbols = mode.symbols();
    return long_signal(mode, kReservedOnes | kStbc(mode.stbc > 0) | kGroup(kSingleUser) |
                                 kMoreStreams(mode.space_time_streams() - 1) |
                                 kShortGi(mode.short_gi) |
                                 kOneSymbolLess(mode.short_gi && symbols % 10 == 9) |
                                 kLdpc(mode.ldpc) | kLdpcExtra(symbols > mode.initial_symbols()) |
                                 kMcs(mode.mcs) | kBeamformed(!mode.smoothing));
}

Signal read_vht_signal(const float* llrs, const Mode& legacy)
{
    using namespace sig_a;
    const std::uint64_t word = decode_signal(llrs, kLongSignalSize);
    if (legacy.mcs != 0 || !crc_holds(word) || (word & kReservedOnes) != kReservedOnes) {
        return {};
    }
    if (kWidth.set_in(word)) {
        return {std::nullopt, Unsupported::wide};
    }
    if (kGroup.in(word) % kSingleUser != 0) {
        return {std::nullopt, Unsupported::multi_user};
    }
    const int space_time_streams = kMoreStreams.in(word) + 1;
    Mode mode{Standard::vht, kMcs.in(word)};
    if (space_time_streams > kMostStreams || mode.mcs > 9) {
        return {std::nullopt, Unsupported::other_mcs};
    }
    mode.stbc = kStbc.in(word)*space_time_streams / 2;
    mode.streams = space_time_streams - mode.stbc;
    mode.signal_words = {legacy.signal_words[0], word};
    mode.short_gi = kShortGi.set_in(word);
    mode.ldpc = kLdpc.set_in(word);
    mode.aggregation = true;
    mode.smoothing = !kBeamformed.set_in(word);
    if (!mode.fault().empty() || (kStbc.set_in(word) && mode.stbc == 0)) {
        return {};
    }
    if (legacy.samples() == mode.data_start()) {
        return {std::nullopt, Unsupported::sounding};
    }
    // No field gives the length: it is whatever fills the time that L-SIG announces.
    const int symbols = (legacy.samples() - mode.data_start()) / mode.symbol_samples() -
                        (mode.short_gi ? kOneSymbolLess.in(word) : 0);
    mode.length =
        mode.length_in(symbols - (mode.ldpc ? kLdpcExtra.in(word)*mode.symbol_group() : 0));
    if (mode.length < 1 || mode.symbols() != symbols) {
        return {};
    }
    return {mode, std::nullopt};
}

Bytes vht_signal_b(int unpadded_length)
{
    return encode_signal(sig_b::word_for(unpadded_length), sig_b::kSize);
}

std::uint8_t vht_signal_b_crc(int unpadded_length)
{
    return crc8(sig_b::word_for(unpadded_length), sig_b::kSize);
}

} // namespace gr::mzf::wifi
