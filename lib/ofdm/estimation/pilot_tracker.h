// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/noise_estimator.h"
#include "ofdm/estimation/payload_plan.h"
#include "ofdm/estimation/training_estimator.h"

namespace gr::mzf::ofdm
{

struct PayloadNoise {
    float variance;
    float tx_error;           ///< EVM²
    float tx_error_deviation; ///< its standard deviation
};

/// How the channel moved over a frame. Stream t of symbol s, on the subcarrier at frequency f,
/// has turned by common[s] + own[t][s] + f · drift · symbol_time(s) since the training.
struct FrameTrack {
    double drift = 0;
    std::vector<double> common;
    std::vector<std::vector<double>> own;
    PayloadNoise noise{};
    float motion = 0; ///< beyond those turns; see TrackingStart
};

/// Estimates the sampling clock offset, each stream's phase and the noise from a frame's pilots.
/// The streams' channels, which were trained one after the other, are brought to the same instant.
FrameTrack track_pilots(const PayloadPlan& plan, const ResourceGrid& grid, ChannelState& state);

} // namespace gr::mzf::ofdm
