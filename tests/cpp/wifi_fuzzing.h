// SPDX-License-Identifier: GPL-3.0-or-later
// Feeds any bytes to 802.11's parsers. Shared by the seeded test and by libFuzzer.
#pragma once

#include "coding/crc.h"
#include "wifi/frame/data_codec.h"
#include "wifi/frame/signal_fields.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace gr::mzf::wifi::fuzzing
{

inline void require(bool holds, const char* what)
{
    if (!holds) {
        throw std::logic_error(what);
    }
}

inline std::vector<float> llrs_of(const Bytes& bits, float size = 4)
{
    std::vector<float> llrs(bits.size());
    std::transform(bits.begin(), bits.end(), llrs.begin(),
                   [=](int bit) { return bit != 0 ? size : -size; });
    return llrs;
}

/// Sends `rest` as a PSDU, with its bytes also read as floats that overwrite some LLRs.
inline void exercise_data(const Mode& mode, const Bytes& rest)
{
    Bytes psdu = rest;
    psdu.resize(mode.length);
    DataCodec codec(mode);
    std::vector<float> llrs = llrs_of(codec.encode(psdu, 1 + mode.length % 127));
    std::vector<float> extrinsic(llrs.size());
    codec.decode(llrs.data());
    require(codec.psdu() == psdu, "a clean frame changed");
    const std::vector<Bytes> held = codec.mpdus();
    std::memcpy(llrs.data(), rest.data(), std::min(rest.size(), llrs.size() * sizeof(float)));
    codec.decode(llrs.data(), extrinsic.data());
    codec.decode(extrinsic.data());
    require(std::all_of(extrinsic.begin(), extrinsic.end(),
                        [](float llr) { return std::isfinite(llr); }),
            "an extrinsic LLR is not finite");
    require(codec.mpdus().size() >= held.size(), "a kept MPDU was lost");
    for (const Bytes& mpdu : codec.mpdus()) {
        require(fcs_holds(mpdu.data(), static_cast<int>(mpdu.size())), "an MPDU is not good");
    }
}

/// Eight bytes spell the signal fields, whose checks are then made to hold. Returns how many
/// modes they gave.
inline int exercise(const std::uint8_t* data, std::size_t size)
{
    constexpr int kLongestTried = 600;
    std::uint64_t word = 0;
    if (size <= sizeof word) {
        return 0;
    }
    std::memcpy(&word, data, sizeof word);
    Bytes rest(data + sizeof word, data + size);

    std::vector<float> raw(2 * kSignalBits);
    std::memcpy(raw.data(), data, std::min(size, raw.size() * sizeof(float)));
    read_legacy_signal(raw.data());
    read_greenfield_signal(raw.data());

    // Chance rarely makes a delimiter's CRC or an FCS, so signatures get them.
    for (std::size_t i = 0; i + kDelimiterBytes <= rest.size(); i += kDelimiterBytes) {
        const std::size_t length = rest[i] / 16 + rest[i + 1] * 16;
        if (rest[i + 3] == 0x4E) {
            rest[i + 2] = crc8(rest[i] + 256 * rest[i + 1], 16);
            if (length % 3 != 0 && length > kFcsBytes &&
                i + kDelimiterBytes + length <= rest.size()) {
                std::uint8_t* start = &rest[i + kDelimiterBytes];
                std::copy_n(with_fcs(Bytes(start, start + length - kFcsBytes)).data(), length,
                            start);
            }
        }
    }
    is_aggregate(rest);

    const std::uint64_t short_word = (word >> 34U) & 0x1FFFFU;
    const std::uint64_t long_word = word & 0x3FFFFFFFFU;
    const auto first =
        llrs_of(encode_signal(short_word | __builtin_parityll(short_word) << 17U, 18));
    const auto next =
        llrs_of(encode_signal(long_word | std::uint64_t{crc8(long_word, 34)} << 34U, 42));
    const Signal legacy = read_legacy_signal(first.data());
    if (!legacy) {
        return 0;
    }
    int modes = 0;
    for (const Signal& signal : {legacy, read_ht_signal(next.data(), *legacy.mode),
                                 read_vht_signal(next.data(), *legacy.mode)}) {
        if (const auto& mode = signal.mode) {
            ++modes;
            require(mode->fault().empty(), "a mode has a fault");
            require(mode->length >= 1 && mode->length <= mode->max_length(),
                    "a length is out of bounds");
            require(mode->samples() <= kMostSamples, "a frame is too long");
            if (mode->length <= kLongestTried) {
                exercise_data(*mode, rest);
            }
        }
    }
    return modes;
}

} // namespace gr::mzf::wifi::fuzzing
