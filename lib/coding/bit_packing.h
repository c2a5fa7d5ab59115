// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes to bits and back, most significant bit first, one bit to a byte.
#pragma once

#include "support/samples.h"

#include <cstring>

namespace gr::mzf
{

inline Bytes unpack_bits(const Bytes& packed)
{
    Bytes bits(8 * packed.size());
    for (std::size_t i = 0; i < bits.size(); ++i) {
        bits[i] = (packed[i / 8] >> (7 - i % 8)) & 1U;
    }
    return bits;
}

/// The number that `count` bits spell.
inline unsigned read_bits(const std::uint8_t* bits, int count)
{
    unsigned value = 0;
    for (int i = 0; i < count; ++i) {
        value = (value << 1U) | (bits[i] & 1U);
    }
    return value;
}

inline Bytes pack_bits(const std::uint8_t* bits, std::size_t byte_count)
{
    constexpr std::uint64_t kGather =
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x8040201008040201U : 0x0102040810204080U;
    Bytes packed(byte_count);
    for (std::size_t i = 0; i < byte_count; ++i) {
        std::uint64_t eight = 0;
        std::memcpy(&eight, bits + 8 * i, sizeof eight);
        // The product gathers the lowest bit of each byte in its top byte.
        packed[i] = static_cast<std::uint8_t>((eight & 0x0101010101010101U) * kGather >> 56U);
    }
    return packed;
}

inline void append_big_endian(Bytes& to, std::uint32_t value, int size)
{
    for (int i = size - 1; i >= 0; --i) {
        to.push_back(static_cast<std::uint8_t>(value >> (8 * i)));
    }
}

inline std::uint32_t read_big_endian(const std::uint8_t* from, int size)
{
    std::uint32_t value = 0;
    for (int i = 0; i < size; ++i) {
        value = (value << 8U) | from[i];
    }
    return value;
}

} // namespace gr::mzf
