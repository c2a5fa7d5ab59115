// SPDX-License-Identifier: GPL-3.0-or-later
// A radio channel, in this order: the amplifiers, fading paths for the streams and an interferer,
// the two sample clocks, one oscillator, noise, the I/Q imbalance.
//
// The amplifiers come first: x becomes x / (1 + |x / saturation|^4)^(1/4). A moving path is a sum
// of sinusoids, and follows straight lines between knots. No gr-channels block could serve: those
// fade alike when their seeds are neighbours, which makes a channel of rank 1. The clock offset and
// fractional delays use a windowed sinc that is true to -50 dB over 82 % of the band. The phase is
// a random walk whose steps have a variance of 2 pi times the linewidth. The imbalance comes last,
// after the noise: with gain g and phase p, Q becomes g (Q cos p - I sin p).
//
// The narrow interferer has 20 samples a bit and a modulation index of 0.32, at 0.17 cycles per
// sample. It does not hop.
#pragma once

#include "channels/air_impairments.h"

namespace gr::mzf
{

/// A path's delay as a filter, oldest sample first. Its newest sample is `lag` samples old.
struct PathFilter {
    int lag;
    std::vector<float> taps;
};

/// One realisation. channels/air.py checks the user's arguments and draws it.
struct AirDraw {
    int n_rx;
    int n_tx;
    std::vector<PathFilter> paths;
    /// Each gain is a sum of sinusoids, (n_rx, n_tx + 1, paths, sinusoids): their values at time 0,
    /// and their turns from knot to knot. Gains follow straight lines between knots. The last
    /// transmitter is the interferer, which may be switched on later.
    std::vector<std::complex<double>> sinusoids;
    std::vector<std::complex<double>> turns;
    int knot_spacing;
    /// Inputs for each output, less 1.
    double clock_offset;
    /// (Air::kClockPhases + 1, taps): filters that read ever later, by a whole sample in all.
    /// Empty if the clocks agree.
    std::vector<float> clock_filters;
    /// One for each antenna.
    std::vector<std::uint64_t> noise_keys;
    std::uint64_t interferer_key;
    std::uint64_t phase_key;
    AirImpairments impairments;
};

/// The output does not depend on how the input is cut up.
class Air
{
public:
    static constexpr int kClockPhases = 64;

    struct Progress {
        std::int64_t consumed = 0;
        std::int64_t produced = 0;
    };

    explicit Air(AirDraw draw);

    /// Takes up to `count` samples from each input, and no more than `room` outputs need.
    /// `frequency_offset` is in cycles per sample.
    Progress process(const Sample* const* inputs, std::int64_t count, Sample* const* outputs,
                     std::int64_t room, double frequency_offset, float noise_rms);

    /// Inputs that the next `outputs` outputs still need.
    std::int64_t needed(int outputs) const;

    void set_impairments(const AirImpairments& impairments) { draw_.impairments = impairments; }

private:
    /// Rows of planes, each with samples of the past before its index 0.
    class DelayLines
    {
    public:
        DelayLines(int rows, int past);
        Planes operator[](int row);
        /// Makes index `count` index 0.
        void advance(int count);

    private:
        int past_;
        std::size_t stride_;
        std::vector<float> values_;
    };

    /// Gives the number of transmitters that are on.
    int send(const Sample* const* inputs, std::int64_t first, int count);
    void fade(int transmitters, int count);
    void next_knot();
    int resample(int count, int room);

    AirDraw draw_;
    AirKernels kernels_ = air_kernels();
    int clock_taps_;
    std::int64_t clock_step_;
    std::vector<float> clock_slopes_;
    DelayLines sent_;
    DelayLines delayed_;
    DelayLines faded_;
    DelayLines resampled_;
    DelayLines carrier_{1, 0};
    std::vector<Ramp> gains_;
    Interferer interferer_{draw_.interferer_key};
    Samples interference_;
    PhaseNoise phase_noise_{draw_.phase_key};
    int age_ = 0;
    /// The next output's place among the inputs to come, in 2^-32 samples.
    std::int64_t position_ = 0;
    std::uint32_t phase_ = 0;
    std::uint64_t time_ = 0;
};

} // namespace gr::mzf
