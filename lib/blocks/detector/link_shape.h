// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/alphabet.h"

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
        return std::to_string(n_rx) + " antennas, " + std::to_string(n_tx) + " streams and " +
               std::to_string(subcarriers) + " subcarriers";
    }
};

/// One labelling at whichever orders the estimates name.
class Alphabets
{
public:
    explicit Alphabets(Labels labels) : labels_(std::move(labels)) {}

    const Labels& labels() const { return labels_; }

    /// Throws if the labels have no such order.
    const Alphabet& of_order(int order)
    {
        return by_order_.try_emplace(order, order, labels_).first->second;
    }

private:
    Labels labels_;
    std::map<int, Alphabet> by_order_;
};

} // namespace gr::mzf
