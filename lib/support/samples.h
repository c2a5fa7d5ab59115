// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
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

/// The nearest whole number to a value under 2²², by an addition that the compiler can vectorise.
inline float nearest_whole(float value)
{
    constexpr float kRounder = 12582912;
    return (value + kRounder) - kRounder;
}

/// exp(j angle), to a float's precision and several times as fast as std::polar.
inline Sample phasor(double angle)
{
    // Whole turns go first, in double, by the addition that rounds a fraction away.
    constexpr double kRounder = 6755399441055744.0;
    const double turns = angle * (1 / kTwoPi);
    const double half = (turns - ((turns + kRounder) - kRounder)) * (kTwoPi / 2);
    // Minimax polynomials for the half angle, within ±π/2.
    const double square = half * half;
    const double sine =
        half *
        (0.99999997659 +
         square * (-0.16666647635 +
                   square * (8.33289982e-3 + square * (-1.98008978e-4 + square * 2.590489e-6))));
    const double cosine =
        0.99999995347 +
        square * (-0.49999905347 +
                  square * (4.166358469e-2 + square * (-1.38537043e-3 + square * 2.315393e-5)));
    return {static_cast<float>(1 - 2 * sine * sine), static_cast<float>(2 * sine * cosine)};
}

inline float decibels(float power)
{
    return 10 * std::log10(std::max(power, 1e-30F));
}

/// The upper of the two middle values, if there are two. There must be some.
template <class T>
T median(std::vector<T> values)
{
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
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
