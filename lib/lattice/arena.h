// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <hwy/aligned_allocator.h>
#include <hwy/base.h>

#include <algorithm>
#include <cstddef>
#include <new>
#include <vector>

namespace gr::mzf::lattice
{

/// SIMD-aligned scratch memory. After `rewind`, the same requests allocate nothing.
class Arena
{
public:
    /// Uninitialised room.
    template <class Item>
    Item* take(std::size_t count)
    {
        return reinterpret_cast<Item*>(
            take_doubles((count * sizeof(Item) + sizeof(double) - 1) / sizeof(double)));
    }

    void rewind() { block_ = used_ = 0; }

private:
    HWY_NOINLINE double* take_doubles(std::size_t count)
    {
        count = (count + kAlignment - 1) / kAlignment * kAlignment;
        while (block_ < blocks_.size() && used_ + count > blocks_[block_].size) {
            ++block_;
            used_ = 0;
        }
        if (block_ == blocks_.size()) {
            const std::size_t size = std::max(count, kBlockSize);
            auto data = hwy::AllocateAligned<double>(size);
            if (!data) {
                throw std::bad_alloc();
            }
            blocks_.push_back({std::move(data), size});
        }
        used_ += count;
        return blocks_[block_].data.get() + used_ - count;
    }

    static constexpr std::size_t kAlignment = 8;
    static constexpr std::size_t kBlockSize = 8192;

    struct Block {
        hwy::AlignedFreeUniquePtr<double[]> data;
        std::size_t size;
    };
    std::vector<Block> blocks_;
    std::size_t block_ = 0;
    std::size_t used_ = 0;
};

} // namespace gr::mzf::lattice
