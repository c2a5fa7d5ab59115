// SPDX-License-Identifier: GPL-3.0-or-later
#include "channels/air_impairments.h"

#include <array>
#include <cmath>

namespace gr::mzf
{
namespace
{

constexpr int kBitSamples = 20;
/// In cycles per sample: 3.4 MHz and 160 kHz at 20 MS/s.
constexpr double kGfskCentre = 0.17;
constexpr double kGfskDeviation = 0.008;
/// The Gaussian filter's standard deviation in samples, for a BT of about 0.5.
constexpr double kGfskSmoothing = 5;

/// The last bit's share in the frequency of each sample of a bit.
std::array<double, kBitSamples> gfsk_tail()
{
    std::array<double, kBitSamples> shares{};
    for (int i = 0; i < kBitSamples; ++i) {
        shares[i] = std::erfc((i + 0.5) / (kGfskSmoothing * std::sqrt(2.0))) / 2;
    }
    return shares;
}

} // namespace

void compress(Planes samples, int count, float drive)
{
    for (int i = 0; i < count; ++i) {
        const float load = drive * energy(Sample(samples.re[i], samples.im[i]));
        const float gain = 1 / std::sqrt(std::sqrt(1 + load * load));
        samples.re[i] *= gain;
        samples.im[i] *= gain;
    }
}

void add_iq_imbalance(Sample* samples, int count, Sample q_branch)
{
    for (int i = 0; i < count; ++i) {
        samples[i].imag(times(q_branch, samples[i]).imag());
    }
}

void Interferer::send_noise(float rms, int count, Sample* out)
{
    air_kernels().draw_noise({key_, time_, rms}, count, out);
    time_ += count;
}

void Interferer::send_gfsk(float rms, int count, Sample* out)
{
    static const auto tail = gfsk_tail();
    // The bits are the signs of noise, with a neighbour on each side of those that are sent now.
    draws_.resize(count / kBitSamples + 4);
    air_kernels().draw_noise({key_, time_ / kBitSamples, 1}, draws_.size(), draws_.data());
    const auto bit = [this](int index) { return std::copysign(1.0, draws_[index].real()); };
    const int first = time_ % kBitSamples;
    for (int i = 0; i < count; ++i) {
        const auto [index, age] = std::div(first + i, kBitSamples);
        const double last = tail[age];
        const double next = tail[kBitSamples - 1 - age];
        const double level =
            last * bit(index) + (1 - last - next) * bit(index + 1) + next * bit(index + 2);
        phase_ += kTwoPi * (kGfskCentre + kGfskDeviation * level);
        phase_ -= phase_ > kTwoPi ? kTwoPi : 0;
        out[i] = rms * phasor(phase_);
    }
    time_ += count;
}

void PhaseNoise::apply(Planes carrier, int count, float step_rms)
{
    draws_.resize(count);
    // The real part has half of the power.
    air_kernels().draw_noise({key_, time_, step_rms * std::sqrt(2.0F)}, count, draws_.data());
    for (int i = 0; i < count; ++i) {
        phase_ += draws_[i].real();
        const Sample rotated = times({carrier.re[i], carrier.im[i]}, phasor(phase_));
        carrier.re[i] = rotated.real();
        carrier.im[i] = rotated.imag();
    }
    time_ += count;
}

} // namespace gr::mzf
