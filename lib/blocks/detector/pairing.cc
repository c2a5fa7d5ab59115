// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/pairing.h"

#include <numeric>

namespace gr::mzf
{

void pair_streams(int streams, std::vector<int>& orders, Labels& labels)
{
    if (streams > 1 && static_cast<int>(labels.points.size()) ==
                           std::accumulate(orders.begin(), orders.end(), 0)) {
        const Samples each = std::exchange(labels.points, {});
        auto first = each.begin();
        for (const int order : orders) {
            labels.points.insert(labels.points.end(), first, first + order);
            labels.points.insert(labels.points.end(), first, first + order);
            first += order;
        }
    }
    orders = each_twice(orders);
}

Samples paired_channels(const Samples& channels, int columns)
{
    constexpr auto kShare = static_cast<float>(M_SQRT1_2);
    Samples both(2 * channels.size());
    for (std::size_t at = 0; at < channels.size(); at += 2) {
        Sample* const first = &both[at + at / columns * columns];
        first[0] = channels[at] * kShare;
        first[1] = channels[at + 1] * kShare;
        first[columns] = std::conj(first[1]);
        first[columns + 1] = -std::conj(first[0]);
    }
    return both;
}

std::vector<std::complex<double>>
paired_covariances(const std::vector<std::complex<double>>& matrices, int antennas)
{
    const std::size_t size = antennas;
    if (matrices.size() % (size * size) != 0) {
        refuse("noise_cov has ", matrices.size(), " values, but ", size, " antennas need ",
               size * size);
    }
    std::vector<std::complex<double>> both(4 * matrices.size());
    for (std::size_t at = 0; at < matrices.size(); ++at) {
        const std::size_t first = at / size * 4 * size + at % size * 2;
        both[first] = matrices[at];
        both[first + 2 * size + 1] = std::conj(matrices[at]);
    }
    return both;
}

Noise paired_noise(const Noise& noise, int antennas)
{
    return {noise.var.size() > 1 ? each_twice(noise.var) : noise.var,
            paired_covariances(noise.cov, antennas), noise.tx_evm};
}

const gr_vector_const_void_star& PairedInputs::of(const gr_vector_const_void_star& inputs,
                                                  int antennas, std::size_t subcarriers,
                                                  std::size_t first, std::size_t pairs)
{
    const std::size_t length = pairs * subcarriers;
    samples_.resize(std::max(samples_.size(), 2 * antennas * length));
    rows_.clear();
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const Sample* from = static_cast<const Sample*>(inputs[antenna]) + first * subcarriers;
        Sample* const to = samples_.data() + 2 * antenna * length;
        for (std::size_t at = 0; at < length; at += subcarriers, from += 2 * subcarriers) {
            for (std::size_t c = 0; c < subcarriers; ++c) {
                to[at + c] = from[c];
                to[length + at + c] = std::conj(from[subcarriers + c]);
            }
        }
        rows_.insert(rows_.end(), {to, to + length});
    }
    return rows_;
}

} // namespace gr::mzf
