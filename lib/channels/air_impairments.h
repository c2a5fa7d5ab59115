// SPDX-License-Identifier: GPL-3.0-or-later
// What Air can add to a clean link. A sample's result never depends on where a call begins or ends.
#pragma once

#include "channels/air_kernels.h"

namespace gr::mzf
{

/// Each is off as it stands here. channels/_impairments.py converts from the user's units.
struct AirImpairments {
    float interferer_rms = 0;
    bool narrow_interferer = false;
    /// The receiver's Q becomes the imaginary part of this times the sample.
    Sample q_branch = 1;
    /// Radians, from one sample to the next.
    float phase_step_rms = 0;
    /// 1 over the power at which the transmit amplifiers saturate.
    float drive = 0;
};

/// Rapp's amplifier, with a smoothness of 2.
void compress(Planes samples, int count, float drive);

void add_iq_imbalance(Sample* samples, int count, Sample q_branch);

/// What one more transmitter sends.
class Interferer
{
public:
    explicit Interferer(std::uint64_t key) : key_(key) {}

    void send_noise(float rms, int count, Sample* out);
    /// Bluetooth's basic rate, as 20 MS/s would sample it.
    void send_gfsk(float rms, int count, Sample* out);

private:
    std::uint64_t key_;
    std::uint64_t time_ = 0;
    double phase_ = 0;
    Samples draws_;
};

/// An oscillator's phase noise, as a random walk.
class PhaseNoise
{
public:
    explicit PhaseNoise(std::uint64_t key) : key_(key) {}

    void apply(Planes carrier, int count, float step_rms);

private:
    std::uint64_t key_;
    std::uint64_t time_ = 0;
    double phase_ = 0;
    Samples draws_;
};

} // namespace gr::mzf
