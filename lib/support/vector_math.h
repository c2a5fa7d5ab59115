// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops over short runs of samples. `out` may be an input. Not VOLK, which picks its kernel
// by alignment, so that its rounding would depend on the buffers. Samples go by reference, as
// passing one in a register stalls the processor.
#pragma once

#include "support/samples.h"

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

/// out = (a - offset) * b
void multiply(const Sample* a, const Sample* b, Sample* out, int count, const Sample& offset = {});
/// out = conj(a) * b
void conj_multiply(const Sample* a, const Sample* b, Sample* out, int count);
/// out = a * factor
void scale(const Sample* a, const Sample& factor, Sample* out, int count);
/// out += a * factor
void add_scaled(const Sample* a, const Sample& factor, Sample* out, int count);
/// a /= |a|, where a is not 0
void normalize(Sample* a, int count);
/// out -= a * b
void subtract_product(const Sample* a, const Sample* b, Sample* out, int count);
/// out += conj(a) * b
void add_conj_product(const Sample* a, const Sample* b, Sample* out, int count);

/// Sum of conj(a[i]) * b[i]; `inner` is the quicker for a handful of values.
Sample correlate(const Sample* a, const Sample* b, int count);
Sample sum(const Sample* a, int count);
float energy(const Sample* a, int count);

/// The largest magnitude of any real or imaginary part, and how many reach `limit`.
float largest_part(const Sample* a, int count);
int parts_reaching(const Sample* a, int count, float limit);

/// out[j] = sum of weights[i] * rows[i][j]. `out` is no input here.
void combine_signals(const Sample* const* rows, const Sample* weights, int terms, Sample* out,
                     int count);
/// out[j] = sum of taps[i] * in[i + j], for a multiple of 32 taps. `out` is no input here.
void filter_signal(const Sample* in, const float* taps, int tap_count, Sample* out, int count);
/// out[j] = sum of weights[i] * matrix[i][j], for a real, row-major matrix. `out` is no input here.
void combine_rows(const float* matrix, const Sample* weights, int rows, int columns, Sample* out);

/// out[i] = exp(j slope places[i])
void write_phasors(double slope, const float* places, Sample* out, int count);
/// The mean of each bit as ±1, were its LLR `factor` times as large: tanh(llr / 2) to within 0.03.
void write_mean_signs(const float* llrs, float factor, float* out, int count);

/// out[i] = exp(j step i)
inline void write_ramp(double step, Sample* out, int count)
{
    constexpr int kRun = 16;
    static constexpr float kPlaces[kRun] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    write_phasors(step, kPlaces, out, std::min(count, kRun));
    for (int first = kRun; first < count; first += kRun) {
        scale(out, phasor(step * first), out + first, std::min(kRun, count - first));
    }
}

struct LagSums {
    Sample total;
    Sample lagged; ///< of conj(earlier) * now
    float power = 0;
};

void add_lag_sums(const Sample* now, const Sample* earlier, int count, LagSums& sums);

} // namespace gr::mzf
