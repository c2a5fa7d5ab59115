// SPDX-License-Identifier: GPL-3.0-or-later
// L-SIG, HT-SIG, VHT-SIG-A and VHT-SIG-B. Bits and LLRs are in the order (symbol, data subcarrier).
//
// A 1 is sent as +1, or as +j in the symbols that tell the formats apart:
//
//                 after L-LTF   next        next
//     legacy      L-SIG         data        data
//     HT          L-SIG         HT-SIG j    HT-SIG j
//     VHT         L-SIG         SIG-A       SIG-A j
//     ax          L-SIG         L-SIG
//     greenfield  HT-SIG j      HT-SIG j
//
// All but legacy give L-SIG the rate of 6 Mb/s, and a length that lasts as long as the frame.
#pragma once

#include "wifi/frame/mode.h"

#include <optional>

namespace gr::mzf::wifi
{

constexpr int kSignalBits = 48; ///< in a symbol

enum class Unsupported : std::uint8_t {
    wide, ///< 40 MHz or more
    greenfield,
    multi_user,
    ax,       ///< or later
    sounding, ///< a frame with no data
    other_mcs ///< unequal modulations, more than four streams, or past 256-QAM
};
constexpr std::array<const char*, 6> kUnsupportedNames{"wide", "greenfield", "multi_user",
                                                       "ax",   "sounding",   "other_mcs"};

/// Holds a mode, or the kind of an unsupported frame, or neither if the field is no valid one.
/// A mode has no fault, and a length from 1 to its `max_length`.
struct Signal {
    std::optional<Mode> mode;
    std::optional<Unsupported> unsupported;

    explicit operator bool() const { return mode || unsupported; }
};

/// 48 LLRs. The mode is a legacy one, whose `samples()` also bound a frame of any other format.
Signal read_legacy_signal(const float* llrs);
/// 96 LLRs each. `legacy` is L-SIG's mode.
Signal read_ht_signal(const float* llrs, const Mode& legacy);
Signal read_vht_signal(const float* llrs, const Mode& legacy);
/// 96 LLRs, from the imaginary parts of the two symbols after the first training.
Signal read_greenfield_signal(const float* llrs);
/// 48 LLRs of the symbol after L-SIG, which ax fills with L-SIG again.
Signal read_repeated_signal(const float* llrs, const Mode& legacy);

Bytes legacy_signal(const Mode& mode);
Bytes ht_signal(const Mode& mode);
Bytes vht_signal(const Mode& mode);
/// The receiver does not read it, since the data decodes without it.
Bytes vht_signal_b(int unpadded_length);
/// The second byte of VHT's SERVICE field (21.3.10.2).
std::uint8_t vht_signal_b_crc(int unpadded_length);

/// Any field's bits, from `count` bits before the tail with the first in bit 0: 18, 42 or 20.
Bytes encode_signal(std::uint64_t word, int count);

} // namespace gr::mzf::wifi
