// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/delay_basis.h"

namespace gr::mzf::ofdm
{

/// The channel from one payload symbol on: (data subcarrier, antenna, stream).
struct ChannelSegment {
    int first_symbol;
    Samples channel;
};

/// What is left to learn of a spur whose first estimate has been taken out of the samples.
struct SpurTrace {
    Samples amplitudes; ///< that estimate, per antenna
    Samples pattern;    ///< what an amplitude of 1 leaves: (symbol, data subcarrier)
};

/// What a tracker starts from. Times count in symbols from the first of the payload.
struct TrackingStart {
    const DelayModels* models = nullptr; ///< for the data subcarriers
    Samples channel;                     ///< as trained, shaped like a segment's
    std::vector<double> times;           ///< when each stream was trained
    float variance = 0;                  ///< of one entry before it was smoothed
    /// Each stream's own oscillator, in radians: (stream, symbol).
    std::vector<std::vector<double>> phases;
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
    int antennas = 0;
    int streams = 0;
    int subcarriers = 0;
    int symbols = 0;
    int order = 0;
    Samples received; ///< (antenna, symbol, subcarrier)
    std::vector<ChannelSegment> segments;
    float noise_var = 0;
    float tx_evm = 0;
    TrackingStart start;

    int pairs() const { return antennas * streams; }
    /// Where a row of `received` begins, or one of anything shaped (stream, symbol, subcarrier).
    int row(int port, int symbol) const { return (port * symbols + symbol) * subcarriers; }
    int segment_end(std::size_t segment) const
    {
        return segment + 1 < segments.size() ? segments[segment + 1].first_symbol : symbols;
    }
};

/// Half the distance between neighbouring points.
inline float half_spacing(int order)
{
    return order == 2 ? 1.0F : std::sqrt(1.5F / static_cast<float>(order - 1));
}

} // namespace gr::mzf::ofdm
