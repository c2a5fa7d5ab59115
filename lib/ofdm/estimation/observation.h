// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/alphabet.h"
#include "ofdm/estimation/delay_basis.h"
#include "ofdm/estimation/pilot_tracker.h"
#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

/// The channel from one payload symbol on.
struct ChannelSegment {
    int first_symbol;
    ChannelMatrices channel;
};

/// What is left to learn of a spur whose first estimate has been taken out of the samples.
struct SpurTrace {
    Samples amplitudes;                                     ///< that estimate, per antenna
    Tensor<Sample, Axis::symbol, Axis::subcarrier> pattern; ///< what an amplitude of 1 leaves
};

/// What a tracker starts from. Times count in symbols from the first of the payload.
struct TrackingStart {
    const DelayModels* models = nullptr; ///< for the data subcarriers
    ChannelMatrices channel;             ///< as trained
    std::vector<double> times;           ///< when each stream was trained
    float variance = 0;                  ///< of one entry before it was smoothed
    StreamPhases phases;                 ///< of each stream's own oscillator, in radians
    /// The power of the channel's change in one symbol, over its own. 0 unless clearly more.
    float motion = 0;
    static constexpr float kMostMotion = 0.01F; ///< past what any tracker could follow
    std::vector<SpurTrace> spurs;
    double spur_time = 0;     ///< the middle of the windows that the spurs were measured on
    double spur_spread = 0;   ///< and their RMS distance from it
    float spur_precision = 0; ///< of an amplitude
};

/// A payload ready for detection: y = H x + noise holds on every data subcarrier.
struct Observation {
    int streams = 0;
    int order = 0;
    ResourceGrid received;
    std::vector<ChannelSegment> segments;
    float noise_var = 0;
    float tx_evm = 0;
    TrackingStart start;
    FrameTrack track = {};                 ///< which has been taken out of y and put into H
    std::vector<float> reliabilities = {}; ///< multiply each symbol's LLRs; or empty

    int antennas() const { return received.antennas(); }
    int symbols() const { return received.symbols(); }
    int subcarriers() const { return received.subcarriers(); }
    int pairs() const { return antennas() * streams; }
    StreamSymbols::Shape symbols_shape() const { return {streams, symbols(), subcarriers()}; }
    BitLlrs::Shape bits_shape() const
    {
        return {streams, symbols(), subcarriers(), bits_per_symbol(order)};
    }
    int segment_end(std::size_t segment) const
    {
        return segment + 1 < segments.size() ? segments[segment + 1].first_symbol : symbols();
    }
};

/// Half the distance between neighbouring points.
inline float half_spacing(int order)
{
    return order == 2 ? 1.0F : std::sqrt(1.5F / static_cast<float>(order - 1));
}

} // namespace gr::mzf::ofdm
