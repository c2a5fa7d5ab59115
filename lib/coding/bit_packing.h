// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes to bits and back, one bit to a byte.
#pragma once

#include "support/samples.h"

#include <cstring>

namespace gr::mzf
{

enum class BitOrder : std::uint8_t { high_first, low_first };

/// A bit in each byte: the one that the byte at that address stands for.
constexpr std::uint64_t bit_diagonal(BitOrder order)
{
    return (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) == (order == BitOrder::low_first)
               ? 0x8040201008040201U
               : 0x0102040810204080U;
}

constexpr std::uint64_t kLowBitOfEachByte = 0x0101010101010101U;

inline Bytes unpack_bits(const Bytes& packed, BitOrder order = BitOrder::high_first)
{
    Bytes bits(8 * packed.size());
    std::uint8_t* next = bits.data();
    for (const std::uint8_t byte : packed) {
        // Each byte keeps one bit of its copy, which the sum carries to its top.
        const std::uint64_t kept = byte * kLowBitOfEachByte & bit_diagonal(order);
        const std::uint64_t eight = (kept + 0x7F * kLowBitOfEachByte) >> 7U & kLowBitOfEachByte;
        std::memcpy(next, &eight, sizeof eight);
        next += sizeof eight;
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

inline Bytes pack_bits(const std::uint8_t* bits, std::size_t byte_count,
                       BitOrder order = BitOrder::high_first)
{
    const std::uint64_t gather = __builtin_bswap64(bit_diagonal(order));
    Bytes packed(byte_count);
    for (std::size_t i = 0; i < byte_count; ++i) {
        std::uint64_t eight = 0;
        std::memcpy(&eight, bits + 8 * i, sizeof eight);
        // The product gathers the lowest bit of each byte in its top byte.
        packed[i] = static_cast<std::uint8_t>((eight & kLowBitOfEachByte) * gather >> 56U);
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
