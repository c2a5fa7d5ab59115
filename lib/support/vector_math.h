// SPDX-License-Identifier: GPL-3.0-or-later
// Loops over short runs of samples, written on floats because compilers do not vectorise
// std::complex. VOLK picks its kernel by alignment, so its rounding would depend on the buffers.
#pragma once

#include "support/samples.h"

#include <array>

// On a function that spends its time in these loops: adds an AVX2 copy, picked at load time.
// Without FMA both copies round alike.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && defined(__OPTIMIZE__)
#define MZF_WIDE_LOOPS __attribute__((target_clones("avx2", "default"), flatten))
#else
#define MZF_WIDE_LOOPS
#endif

namespace gr::mzf
{

inline const float* parts(const Sample* values)
{
    return reinterpret_cast<const float*>(values);
}

inline float* parts(Sample* values)
{
    return reinterpret_cast<float*>(values);
}

/// out = (a - offset) * b. Here and below, `out` may be an input.
inline void multiply(const Sample* a, const Sample* b, Sample* out, int count, Sample offset = {})
{
    const float* x = parts(a);
    const float* y = parts(b);
    float* z = parts(out);
    for (int i = 0; i < 2 * count; i += 2) {
        const float re = x[i] - offset.real();
        const float im = x[i + 1] - offset.imag();
        const float other_re = y[i];
        const float other_im = y[i + 1];
        z[i] = re * other_re - im * other_im;
        z[i + 1] = re * other_im + im * other_re;
    }
}

/// out = conj(a) * b
inline void conj_multiply(const Sample* a, const Sample* b, Sample* out, int count)
{
    const float* x = parts(a);
    const float* y = parts(b);
    float* z = parts(out);
    for (int i = 0; i < 2 * count; i += 2) {
        const float re = x[i] * y[i] + x[i + 1] * y[i + 1];
        const float im = x[i] * y[i + 1] - x[i + 1] * y[i];
        z[i] = re;
        z[i + 1] = im;
    }
}

/// out = a * factor
inline void scale(const Sample* a, Sample factor, Sample* out, int count)
{
    const float* x = parts(a);
    float* z = parts(out);
    for (int i = 0; i < 2 * count; i += 2) {
        const float re = x[i] * factor.real() - x[i + 1] * factor.imag();
        const float im = x[i] * factor.imag() + x[i + 1] * factor.real();
        z[i] = re;
        z[i + 1] = im;
    }
}

/// The sum of the products of real parts, and that of imaginary parts.
inline Sample dot_by_parts(const Sample* a, const Sample* b, int count)
{
    constexpr int kLanes = 8;
    const float* x = parts(a);
    const float* y = parts(b);
    std::array<float, kLanes> sums{};
    int i = 0;
    for (; i + kLanes <= 2 * count; i += kLanes) {
        for (int lane = 0; lane < kLanes; ++lane) {
            sums[lane] += x[i + lane] * y[i + lane];
        }
    }
    Sample total(sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]);
    for (; i < 2 * count; i += 2) {
        total += Sample(x[i] * y[i], x[i + 1] * y[i + 1]);
    }
    return total;
}

/// Adds a's real parts times factor's real part to `out`, and likewise the imaginary parts.
inline void add_by_parts(const Sample* a, Sample factor, Sample* out, int count)
{
    const float* x = parts(a);
    float* z = parts(out);
    for (int i = 0; i < 2 * count; i += 2) {
        z[i] += x[i] * factor.real();
        z[i + 1] += x[i + 1] * factor.imag();
    }
}

inline float energy(const Sample* a, int count)
{
    const Sample sums = dot_by_parts(a, a, count);
    return sums.real() + sums.imag();
}

} // namespace gr::mzf
