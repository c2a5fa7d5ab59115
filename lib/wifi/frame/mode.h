// SPDX-License-Identifier: GPL-3.0-or-later
// What an 802.11 frame's signal fields say, and all that follows from it. Samples are at 20 MS/s.
// Clause and table numbers in this folder are those of IEEE Std 802.11-2020.
//
// Before the data, every frame has L-STF (2 symbols), L-LTF (2) and L-SIG. HT adds HT-SIG (2), HT-
// STF, HT-LTF (1, 2 or 4) and any extension HT-LTFs. VHT adds VHT-SIG-A (2), VHT-STF, VHT-LTF (1, 2
// or 4) and VHT-SIG-B.
#pragma once

#include "coding/convolutional.h"
#include "coding/ldpc_frame.h"

#include <string>

namespace gr::mzf::wifi
{

constexpr int kFftSize = 64;
constexpr int kLongGuard = 16;
constexpr int kShortGuard = 8;
/// Of every symbol but data with the short guard interval.
constexpr int kSymbolSamples = kFftSize + kLongGuard;
/// L-SIG follows 160 samples each of L-STF and L-LTF.
constexpr int kSignalStart = 320;
/// The 5.484 ms that L-SIG can announce at 6 Mb/s.
constexpr int kMostSamples = 109680;
constexpr int kMostStreams = 4;
constexpr int kServiceBits = 16;

enum class Standard : std::uint8_t { legacy, ht, vht };
constexpr std::array<const char*, 3> kStandardNames{"legacy", "ht", "vht"};

/// Apart from `fault`, the functions need a mode that has none.
struct Mode {
    Standard standard = Standard::legacy;
    int mcs = 0;     ///< legacy counts 0 to 7 from 6 Mb/s
    int streams = 1; ///< spatial streams; HT's are mcs / 8 + 1
    int stbc = 0;    ///< space-time streams beyond those
    int length = 0;  ///< bytes in the PSDU; VHT's include the padding
    bool short_gi = false;
    bool ldpc = false;
    bool aggregation = false;  ///< the PSDU is an A-MPDU, as VHT's always is
    bool smoothing = true;     ///< HT's bit; for VHT, the opposite of its Beamformed bit
    int extension_streams = 0; ///< HT only: sounded after the training, and then silent
    /// L-SIG and the next field as they were heard, with their bits that say nothing of the mode.
    /// A transmitter makes its own in place of 0.
    std::array<std::uint64_t, 2> signal_words{};

    /// Why no such frame exists, whatever its length; empty if one does.
    std::string fault() const;
    /// The longest PSDU that the length fields and kMostSamples allow.
    int max_length() const;

    int space_time_streams() const { return streams + stbc; }
    /// m_STBC: data symbols come in groups of this many.
    int symbol_group() const { return stbc > 0 ? 2 : 1; }
    int bits_per_point() const; ///< N_BPSCS
    int order() const { return 1 << bits_per_point(); }
    /// The code rate, of LDPC too.
    Puncturing rate() const;
    int subcarriers() const { return standard == Standard::legacy ? 48 : 52; }
    int coded_bits_per_symbol() const { return streams * subcarriers() * bits_per_point(); }
    int data_bits_per_symbol() const;

    /// Data symbols, without the group that LDPC may add.
    int initial_symbols() const;
    int symbols() const;
    /// The most bytes that `count` initial symbols hold.
    int length_in(int count) const;
    LdpcFrame ldpc_frame() const;

    /// HT-LTFs or VHT-LTFs that train the data's streams; none for legacy.
    int training_symbols() const;
    int guard() const { return short_gi ? kShortGuard : kLongGuard; }
    int symbol_samples() const { return kFftSize + guard(); }

    // From the frame's first sample to a symbol's guard interval.
    /// The first HT-LTF or VHT-LTF, after three signal symbols and the HT-STF or VHT-STF.
    static constexpr int kTrainingStart = kSignalStart + 4 * kSymbolSamples;
    /// Past HT's extension training, or VHT-SIG-B.
    int data_start() const;
    int samples() const { return data_start() + symbols() * symbol_samples(); }
};

} // namespace gr::mzf::wifi
