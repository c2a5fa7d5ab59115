// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/payload_plan.h"
#include "ofdm/sample_buffer.h"
#include "support/linear_prediction.h"

namespace gr::mzf::ofdm
{

/// A filter across antennas and time that turns some interference and noise into white noise of
/// variance 1. So it nulls an interferer in space, and notches it where it is narrow. A frame
/// comes out as an ordinary one with a few more paths. Never changes, so threads may share it.
class Whitener
{
public:
    static constexpr int kMostLag = 8;

    Whitener(const LagCovariance& covariance, const Numerology& numerology);

    int order() const { return filter_.order; }
    /// The factor by which it raises a typical frame's signal over the interference and noise.
    float gain() const { return gain_; }
    /// Each antenna's variance before the filter, and the white part of that.
    const std::vector<float>& powers() const { return powers_; }
    const std::vector<float>& noise_floors() const { return floors_; }
    /// Each output's variance: 1, or less where the input had no noise to speak of.
    const std::vector<float>& output_powers() const { return filter_.variances; }
    /// What the filter leaves of a channel's power, if that is 1 over each antenna's noise floor.
    float kept() const { return kept_; }

    /// Filters `input` from where `output` ends up to `end`. It reads up to kMostLag earlier.
    void append(const SampleBuffer& input, std::int64_t end, SampleBuffer& output) const;
    /// All of `input` but its first kMostLag samples.
    SampleBuffer apply(const SampleBuffer& input) const;
    /// Each window by itself. Its first `order()` samples, which lack their past, become 0.
    Windows apply(const Windows& windows) const;
    /// A channel on the used subcarriers as it comes out.
    ChannelMatrices apply(const ChannelMatrices& channel, const Numerology& numerology) const;
    /// (output, antenna), at a frequency in radians per sample.
    Samples response(double frequency) const;

private:
    void measure(const Numerology& numerology);

    int antennas_;
    PredictionErrorFilter filter_;
    std::vector<float> powers_;
    std::vector<float> floors_;
    float gain_ = 0;
    float kept_ = 0;
};

using SharedWhitener = std::shared_ptr<const Whitener>;

} // namespace gr::mzf::ofdm
