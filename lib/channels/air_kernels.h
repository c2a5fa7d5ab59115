// SPDX-License-Identifier: GPL-3.0-or-later
// The per-sample loops of Air. A sample's result never depends on where a call begins or ends.
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// The loops run on to a whole SIMD vector, so planes need this many floats to spare.
constexpr int kPlaneSpare = 64;

/// Samples with their real and imaginary parts apart.
struct Planes {
    float* re;
    float* im;

    Planes from(int first) const { return {re + first, im + first}; }
};

/// A complex gain that changes by `slope` with each sample.
struct Ramp {
    Sample start;
    Sample slope;
};

/// A fraction of a sample or of a turn, in units of 2^-32, and its change with each sample.
struct Fraction {
    std::uint32_t value;
    std::uint32_t step;
};

/// White Gaussian noise as a function of the key and the time alone.
struct NoiseSource {
    std::uint64_t key;
    std::uint64_t time;
    float rms;
};

struct AirKernels {
    void (*split)(const Sample* in, int count, Planes out);
    /// out[i] = the sum over p of paths[p][i] times gains[p], `age` + i samples along its ramp.
    void (*sum_paths)(const Planes* paths, const Ramp* gains, int path_count, int age, int count,
                      Planes out);
    /// out[i] = the sum over k of in[i + k] (taps[k] + share[i] slopes[k]).
    void (*filter)(Planes in, const float* taps, const float* slopes, int tap_count, Fraction share,
                   int count, Planes out);
    void (*oscillate)(Fraction phase, int count, Planes out);
    /// out = in * carrier + noise. `out` needs nothing to spare.
    void (*receive)(Planes in, Planes carrier, NoiseSource noise, int count, Sample* out);
    void (*draw_noise)(NoiseSource noise, int count, Sample* out);
};

/// Those of the SIMD target in use.
AirKernels air_kernels();

} // namespace gr::mzf
