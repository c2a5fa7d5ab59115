// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

#include <algorithm>

namespace gr::mzf
{

/// XORs with the sequence of x^15 + x^14 + 1, so that no payload makes a peak or a spectral line.
/// Doing it twice restores the data.
inline void scramble(Bytes& data, unsigned seed)
{
    unsigned state = 0x4A80U ^ seed; // never 0, as seeds stay below 2^14
    for (auto& byte : data) {
        const unsigned next = ((state >> 7U) ^ (state >> 6U)) & 0xFFU; // eight steps at once
        state = ((state << 8U) | next) & 0x7FFFU;
        byte ^= next;
    }
}

/// 802.11's sequence (17.3.5.5), of x^7 + x^4 + 1, low bit first. Bit i of `seed` stands for the
/// output of i + 1 steps before the start.
inline Bytes wifi_scrambling(unsigned seed, std::size_t size)
{
    Bytes sequence(size);
    for (std::size_t i = 0; i < size && i < 7; ++i) {
        for (unsigned bit = 0; bit < 8; ++bit) {
            seed = (seed << 1U) | (((seed >> 6U) ^ (seed >> 3U)) & 1U);
            sequence[i] |= (seed & 1U) << bit;
        }
    }
    // Over GF(2), p(x)^8 = p(x^8), so bytes follow the same recurrence as bits.
    std::uint8_t* bytes = sequence.data();
    constexpr std::size_t kPeriod = 127;
    for (std::size_t i = 7; i < size && i < kPeriod; ++i) {
        bytes[i] = bytes[i - 7] ^ bytes[i - 4];
    }
    for (std::size_t i = kPeriod; i < size; i += kPeriod) {
        std::copy_n(bytes, std::min(kPeriod, size - i), bytes + i);
    }
    return sequence;
}

/// The seed whose sequence starts with the low seven bits of `start`.
inline int wifi_scrambler_seed(unsigned start)
{
    int seed = 0;
    for (unsigned bit = 0; bit < 7; ++bit) {
        start = (start << 1U) | (((start >> 6U) ^ (start >> 2U)) & 1U);
        seed |= static_cast<int>((start & 1U) << bit);
    }
    return seed;
}

} // namespace gr::mzf
