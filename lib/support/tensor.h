// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <numeric>
#include <vector>

namespace gr::mzf
{

enum class Axis : std::uint8_t { antenna, stream, symbol, subcarrier, bit, sample };

/// A row-major array whose type names its axes, so that one order cannot pass for another.
template <class T, Axis... kAxes>
class Tensor
{
public:
    using Shape = std::array<int, sizeof...(kAxes)>;

    Tensor() = default;
    explicit Tensor(const Shape& shape) { resize(shape); }
    /// Keeps the values in memory order, so the first axis can be cut short. New ones are zero.
    void resize(const Shape& shape)
    {
        shape_ = shape;
        values_.resize(sizeof(T) * std::accumulate(shape.begin(), shape.end(), std::size_t{1},
                                                   std::multiplies<>()));
    }

    const Shape& shape() const { return shape_; }
    int antennas() const { return extent<Axis::antenna>(); }
    int streams() const { return extent<Axis::stream>(); }
    int symbols() const { return extent<Axis::symbol>(); }
    int subcarriers() const { return extent<Axis::subcarrier>(); }
    int bits() const { return extent<Axis::bit>(); }
    int samples() const { return extent<Axis::sample>(); }
    int size() const { return static_cast<int>(values_.size() / sizeof(T)); }
    bool empty() const { return values_.empty(); }

    /// The first of the values under some leading indices; with none, of all.
    template <class... Indices>
    T* at(Indices... indices)
    {
        return reinterpret_cast<T*>(values_.data()) + offset({indices...});
    }
    template <class... Indices>
    const T* at(Indices... indices) const
    {
        return reinterpret_cast<const T*>(values_.data()) + offset({indices...});
    }

private:
    template <Axis kAxis>
    int extent() const
    {
        static_assert(((kAxes == kAxis) || ...), "it has no such axis");
        constexpr std::array kOrder{kAxes...};
        return shape_[std::find(kOrder.begin(), kOrder.end(), kAxis) - kOrder.begin()];
    }

    std::size_t offset(const Shape& indices) const
    {
        std::size_t place = 0;
        for (std::size_t axis = 0; axis < indices.size(); ++axis) {
            place = place * shape_[axis] + indices[axis];
        }
        return place;
    }

    Shape shape_{};
    std::vector<unsigned char> values_; // bytes are zeroed and copied in bulk, Samples one by one
};

} // namespace gr::mzf
