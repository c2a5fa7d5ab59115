// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/optimizer.h"
#include "ofdm/received_frame.h"

#include <map>

namespace gr::mzf::ofdm
{

/// What the detector gains over ZF on a frame's channel. The optimizer's `report` says the same,
/// but as a message that may arrive after the frame's packet has left.
class GainMeter
{
public:
    GainMeter(int antennas, int streams, const Options& options);

    /// In dB, for each subcarrier's weakest stream, averaged; NaN where ZF does not exist.
    float measure(const ReceivedFrame& frame);

private:
    std::vector<double> weakest_snr(Optimizer& optimizer, const NoiseModel& noise) const;

    int antennas_;
    int streams_;
    Options options_;
    std::map<int, std::pair<Optimizer, Optimizer>> by_order_; ///< the detector's, and ZF's
    std::vector<std::complex<double>> channels_;
};

} // namespace gr::mzf::ofdm
