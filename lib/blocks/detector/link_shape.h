// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/stream_alphabets.h"
#include "support/checks.h"

#include <map>
#include <tuple>

namespace gr::mzf
{

struct LinkShape {
    int n_rx, n_tx, subcarriers;

    /// Complex values in one estimate.
    std::size_t estimate_size() const
    {
        return static_cast<std::size_t>(subcarriers) * n_rx * n_tx;
    }
    bool operator==(const LinkShape& other) const
    {
        return std::tie(n_rx, n_tx, subcarriers) ==
               std::tie(other.n_rx, other.n_tx, other.subcarriers);
    }
    std::string text() const
    {
        return text_of(n_rx, " antennas, ", n_tx, " streams and ", subcarriers, " subcarriers");
    }
};

/// What is left of `shape` to detect. Throws unless `occupied` holds distinct indices into it.
inline LinkShape detected_shape(LinkShape shape, const std::vector<int>& occupied)
{
    std::vector<bool> seen(occupied.empty() ? 0 : shape.subcarriers);
    for (const int index : occupied) {
        if (seen[in_range("each of occupied", index, 0, shape.subcarriers - 1)]) {
            refuse("occupied names subcarrier ", index, " twice");
        }
        seen[index] = true;
    }
    shape.subcarriers = occupied.empty() ? shape.subcarriers : static_cast<int>(occupied.size());
    return shape;
}

/// Of a DetectorSettings or an OptimizerSettings.
template <class Settings>
LinkShape detected_shape(const Settings& settings)
{
    return detected_shape({settings.n_rx, settings.n_tx, settings.subcarriers}, settings.occupied);
}

/// Of a DetectorSettings or an OptimizerSettings.
template <class Settings>
Orders orders_of(const Settings& settings)
{
    return settings.orders.empty() ? settings.order : Orders(settings.orders, settings.n_tx);
}

/// One labelling at whichever orders the estimates name.
class Alphabets
{
public:
    Alphabets(Labels labels, int n_tx) : labels_(std::move(labels)), n_tx_(n_tx) {}

    /// Throws if the labels have no such order.
    const StreamAlphabets& of_order(const Orders& order)
    {
        return by_order_.try_emplace(order, order, n_tx_, labels_).first->second;
    }

private:
    Labels labels_;
    int n_tx_;
    std::map<Orders, StreamAlphabets> by_order_;
};

} // namespace gr::mzf
