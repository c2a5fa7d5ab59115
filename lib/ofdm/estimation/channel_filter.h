// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/observation.h"

namespace gr::mzf::ofdm
{

/// Kalman filters for a time-varying channel. Each antenna pair's response is a few delay-domain
/// taps, each with the state (value, rate), so one symbol's subcarriers far outnumber the unknowns.
/// Responses are (antenna, stream, subcarrier), and times are as in TrackingStart.
class ChannelFilter
{
public:
    struct Measurement {
        double time;
        Samples taps;
        std::vector<float> variances; ///< per antenna pair
    };

    /// `observation` must outlive the filter.
    explicit ChannelFilter(const Observation& observation);

    /// The mean power of one entry of the channel.
    float power() const { return power_; }

    /// Forgets all but the training.
    void restart(float motion);
    /// The time update: returns the taps predicted for `time`.
    const Samples& predict(double time);
    /// The measurement update, at the time last predicted. Returns Σ |innovation|² / noise.
    double update(const Measurement& measurement);
    /// The taps at each measurement's time, given all of them.
    std::vector<Samples> smooth(const std::vector<Measurement>& measurements, float motion);

    void write_responses(const Samples& taps, Sample* responses);
    /// Projects `changes`, shaped like responses, onto the basis, and adds the result to `taps`.
    void add_changes(const Sample* changes, Samples& taps);

private:
    /// An array for each quantity, so that the compiler vectorises the loops over taps.
    struct State {
        Samples values, rates;
        std::vector<float> value_variances, covariances, rate_variances;
    };

    void choose_basis(const Samples& centred);
    void advance(int first, int end, float step);

    const Observation& observation_;
    int count_;
    const DelayBasis* basis_ = nullptr;
    int rank_ = 0;
    float power_ = 0;
    Samples ramps_; ///< the phase ramp of each pair's mean delay
    Samples trained_;
    std::vector<float> tap_powers_;
    Samples scratch_;

    float motion_ = 0;
    double time_ = 0;
    State state_;
};

} // namespace gr::mzf::ofdm
