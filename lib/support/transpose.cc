// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/transpose.h"

#include <Eigen/Core>

namespace gr::mzf
{

void transpose_floats(const float* from, std::size_t from_step, float* to, std::size_t to_step,
                      std::size_t rows, std::size_t columns)
{
    std::size_t row = 0;
    for (; row + 4 <= rows && columns >= 4; row += 4) {
        for (std::size_t start = 0; start < columns; start += 4) {
            const std::size_t column = std::min(start, columns - 4); // the last block overlaps
            using Block = Eigen::Matrix4f;
            Block block =
                Block::Map(from + row * from_step + column, Eigen::OuterStride<>(from_step));
            block.transposeInPlace();
            Block::Map(to + column * to_step + row, Eigen::OuterStride<>(to_step)) = block;
        }
    }
    for (; row < rows; ++row) {
        copy_spaced<sizeof(float)>(from + row * from_step, 1, to + row, to_step, columns);
    }
}

} // namespace gr::mzf
