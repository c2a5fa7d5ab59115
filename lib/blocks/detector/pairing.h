// SPDX-License-Identifier: GPL-3.0-or-later
// Alamouti's code as plain MIMO. A stream's antennas send (a, b) and then (-b*, a*), over √2. With
// the second use conjugated, an antenna whose gains are h and g hears
//
//     (y₁, y₂*) = ((h, g), (g*, -h*)) (a, b) / √2.
//
// So antenna i becomes antennas 2 i and 2 i + 1, and stream k streams 2 k and 2 k + 1. Inside the
// blocks, settings, estimates and messages are those of that link.
#pragma once

#include "blocks/detector/link_shape.h"
#include "support/samples.h"

#include <gnuradio/types.h>

namespace gr::mzf
{

/// The items that make one vector.
constexpr int uses_of(SpaceTime code)
{
    return code == SpaceTime::alamouti ? 2 : 1;
}

template <class Value>
std::vector<Value> each_twice(const std::vector<Value>& values)
{
    std::vector<Value> doubled;
    for (const Value& value : values) {
        doubled.insert(doubled.end(), 2, value);
    }
    return doubled;
}

/// `orders` and `labels` are those of `streams` streams.
void pair_streams(int streams, std::vector<int>& orders, Labels& labels);

/// A DetectorSettings or an OptimizerSettings, for the plain link. Throws past the limits.
template <class Settings>
Settings paired(Settings settings)
{
    if (settings.space_time == SpaceTime::alamouti) {
        in_range("with space_time 'alamouti', n_rx", settings.n_rx, 1, kMaxAntennas / 2);
        in_range("with space_time 'alamouti', n_tx", settings.n_tx, 1, kMaxStreams / 2);
        // A fault is to be named in the user's own count of streams.
        const StreamAlphabets checked(orders_of(settings), settings.n_tx, settings.labels);
        settings.orders.resize(settings.n_tx, settings.order);
        pair_streams(settings.n_tx, settings.orders, settings.labels);
        settings.n_rx *= 2;
        settings.n_tx *= 2;
    }
    return settings;
}

/// From row-major matrices that have `columns` transmit antennas.
Samples paired_channels(const Samples& channels, int columns);
/// For `antennas` real ones.
std::vector<std::complex<double>>
paired_covariances(const std::vector<std::complex<double>>& matrices, int antennas);
Noise paired_noise(const Noise& noise, int antennas);

/// Copies of some input items, as the plain link's.
class PairedInputs
{
public:
    /// Of `pairs` pairs from item `first` on, of `antennas` real ones.
    const gr_vector_const_void_star& of(const gr_vector_const_void_star& inputs, int antennas,
                                        std::size_t subcarriers, std::size_t first,
                                        std::size_t pairs);

private:
    Samples samples_;
    gr_vector_const_void_star rows_;
};

} // namespace gr::mzf
