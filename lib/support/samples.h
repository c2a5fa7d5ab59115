// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::mzf
{

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Bytes = std::vector<std::uint8_t>;

constexpr double kTwoPi = 6.283185307179586;

// operator* checks for infinities, which is slow.
inline Sample times(Sample a, Sample b)
{
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// conj(a) * b
inline Sample conj_times(Sample a, Sample b)
{
    return {a.real() * b.real() + a.imag() * b.imag(), a.real() * b.imag() - a.imag() * b.real()};
}

inline float energy(Sample a)
{
    return a.real() * a.real() + a.imag() * a.imag();
}

inline Sample phasor(double angle)
{
    // Whole turns go first, in double: float's sine is the quicker, but too coarse for them.
    const auto turns = static_cast<double>(static_cast<std::int64_t>(angle / kTwoPi));
    return std::polar(1.0F, static_cast<float>(angle - kTwoPi * turns));
}

/// Sum of conj(a[i]) * b[i].
inline Sample inner(const Sample* a, const Sample* b, int count)
{
    Sample sum;
    for (int i = 0; i < count; ++i) {
        sum += conj_times(a[i], b[i]);
    }
    return sum;
}

} // namespace gr::mzf
