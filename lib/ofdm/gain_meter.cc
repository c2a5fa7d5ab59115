// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/gain_meter.h"

#include "ofdm/frame_figures.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::mzf::ofdm
{

GainMeter::GainMeter(int antennas, int streams, const Options& options)
    : antennas_(antennas), streams_(streams), options_(options)
{
    const Optimizer refuses_bad_options_now(antennas, streams, Alphabet(4), options, false);
}

std::vector<double> GainMeter::weakest_snr(Optimizer& optimizer, const NoiseModel& noise) const
{
    const std::size_t count = channels_.size() / (antennas_ * streams_);
    const int rows = optimizer.problem().q_sets() * streams_;
    std::vector<float> weights(count * optimizer.problem().layout.size);
    std::vector<Status> status(count);
    std::vector<double> snr(count * rows);
    optimizer.run(channels_.data(), count, noise,
                  {weights.data(), status.data(), snr.data(), nullptr});
    std::vector<double> weakest;
    for (auto row = snr.begin(); row != snr.end(); row += rows) {
        weakest.push_back(std::max(*std::min_element(row, row + rows), 1e-12));
    }
    return weakest;
}

float GainMeter::measure(const ReceivedFrame& frame)
{
    if (antennas_ < streams_) {
        return std::numeric_limits<float>::quiet_NaN();
    }
    const int order = frame.header.order;
    if (by_order_.count(order) == 0) {
        const Alphabet alphabet(order);
        by_order_.try_emplace(order, Optimizer(antennas_, streams_, alphabet, options_, false),
                              Optimizer(antennas_, streams_, alphabet, {Algorithm::zf}, false));
    }
    const Samples& channel = frame.segments[0].channel;
    const int size = antennas_ * streams_;
    const int subcarriers = static_cast<int>(channel.size()) / size;
    channels_.clear();
    for (int k = 0; k < subcarriers; k += figure_stride(subcarriers)) {
        channels_.insert(channels_.end(), &channel[k * size], &channel[k * size] + size);
    }
    const NoiseModel noise({{frame.noise_var}, {}, frame.tx_evm}, antennas_);
    auto& [detector, zf] = by_order_.at(order);
    const auto with_detector = weakest_snr(detector, noise);
    const auto with_zf = weakest_snr(zf, noise);
    double total = 0;
    for (std::size_t i = 0; i < with_zf.size(); ++i) {
        total += 10 * std::log10(with_detector[i] / with_zf[i]);
    }
    return static_cast<float>(total / static_cast<double>(with_zf.size()));
}

} // namespace gr::mzf::ofdm
