// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstring>

namespace gr::mzf
{

/// Item i of `to` is item i of `from`, where neighbours lie so many items apart. An item has
/// kBytes bytes, or `bytes` if that is 0.
template <std::size_t kBytes>
inline void copy_spaced(const void* from, std::size_t from_step, void* to, std::size_t to_step,
                        std::size_t count, std::size_t bytes = kBytes)
{
    const std::size_t size = kBytes > 0 ? kBytes : bytes;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count; ++i) {
        std::memcpy(static_cast<char*>(to) + i * to_step * size,
                    static_cast<const char*>(from) + i * from_step * size, size);
    }
}

/// `from` is a row-major matrix of items of `bytes` bytes.
inline void transpose(const void* from, std::size_t rows, std::size_t columns, void* to,
                      std::size_t bytes)
{
    const auto copy = bytes == 1    ? copy_spaced<1>
                      : bytes == 2  ? copy_spaced<2>
                      : bytes == 4  ? copy_spaced<4>
                      : bytes == 8  ? copy_spaced<8>
                      : bytes == 16 ? copy_spaced<16>
                                    : copy_spaced<0>;
    const auto* const source = static_cast<const char*>(from);
    auto* const target = static_cast<char*>(to);
    // Along the longer side, since the shorter may be one or two items.
    for (std::size_t row = 0; rows < columns && row < rows; ++row) {
        copy(source + row * columns * bytes, 1, target + row * bytes, rows, columns, bytes);
    }
    for (std::size_t column = 0; rows >= columns && column < columns; ++column) {
        copy(source + column * bytes, columns, target + column * rows * bytes, 1, rows, bytes);
    }
}

/// The same for floats, whose rows are so many apart in each matrix.
void transpose_floats(const float* from, std::size_t from_step, float* to, std::size_t to_step,
                      std::size_t rows, std::size_t columns);

} // namespace gr::mzf
