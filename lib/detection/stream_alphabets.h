// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/alphabet.h"

#include <array>
#include <iosfwd>

namespace gr::mzf
{

/// One order for all streams, or one for each.
class Orders
{
public:
    /// Throws for an unknown order.
    Orders(int all = 2);
    /// Also throws unless there are n_tx of them, and for BPSK in a mix.
    Orders(const std::vector<int>& each, int n_tx);

    bool is_mixed() const { return count_ > 1; }
    int operator[](int stream) const { return 1 << bits_[is_mixed() ? stream : 0]; }
    bool operator==(const Orders& other) const { return bits_ == other.bits_; }
    bool operator!=(const Orders& other) const { return bits_ != other.bits_; }
    bool operator<(const Orders& other) const { return bits_ < other.bits_; }
    friend std::ostream& operator<<(std::ostream& text, const Orders& orders);

private:
    std::array<std::uint8_t, kMaxStreams> bits_{};
    int count_ = 1;
};

/// The alphabet of each stream. All have the same axes, kind of labels and number of parts, and
/// all or none are grids.
class StreamAlphabets
{
public:
    StreamAlphabets(const Alphabet& all) : each_{all} {}
    /// Throws if custom labels hold neither one constellation for all streams nor one for each.
    StreamAlphabets(const Orders& orders, int n_tx, const Labels& labels, bool real_model = false);

    bool is_mixed() const { return step_ != 0; }
    const Alphabet& operator[](int stream) const { return each_[stream * step_]; }
    /// One with the most points.
    const Alphabet& widest() const { return each_[widest_]; }
    bool is_grid() const { return each_[0].is_grid(); }
    int axes() const { return each_[0].axes(); }
    /// How many times the widest's energy in levels exceeds this stream's.
    double narrowness(int stream) const
    {
        return widest().axis_energy() / (*this)[stream].axis_energy();
    }
    /// Throws unless it has an alphabet for each of so many streams.
    void check_streams(int n_tx) const;

private:
    std::vector<Alphabet> each_;
    int step_ = 0;
    int widest_ = 0;
};

} // namespace gr::mzf
