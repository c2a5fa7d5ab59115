// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ether.h"

#include <numeric>
#include <random>
#include <string>

constexpr std::size_t kMostPorts = 4;
constexpr float kThermal = 1e-5F;

inline float amplitude(double db)
{
    return static_cast<float>(std::pow(10, db / 20));
}

/// The passband of a fourth-order CIC filter, behind as many half-band filters as a divisor allows.
class Droop
{
public:
    explicit Droop(long divisor = 4)
    {
        constexpr int kGrid = 256;
        const double narrowing = divisor % 2 == 0 ? 2 : 1;
        for (int tap = -kReach; tap <= kReach && divisor % 4 != 0 && divisor > 2; ++tap) {
            double sum = 0;
            for (int i = 0; i < kGrid; ++i) {
                const double angle = std::numbers::pi * (i + 0.5) / kGrid;
                const double x = angle / 2 / narrowing;
                sum += std::pow(std::sin(x) / x, 4) * std::cos(angle * tap);
            }
            taps_.push_back(static_cast<float>(sum / kGrid));
        }
    }

    Sample operator()(Sample in)
    {
        if (taps_.empty()) {
            return in;
        }
        std::shift_right(past_.begin(), past_.end(), 1);
        past_[0] = in;
        return std::inner_product(taps_.begin(), taps_.end(), past_.begin(), Sample());
    }

private:
    static constexpr int kReach = 3;

    std::vector<float> taps_;
    std::array<Sample, 2 * kReach + 1> past_{};
};

/// The analogue parts of a radio, and the paths to its antennas, with one of `radio check`'s
/// faults.
class FrontEnd
{
public:
    FrontEnd(const std::string& fault, double loss_db, unsigned seed)
        : image(fault == "iq_image" ? 0.1F : 2e-3F), loss_(amplitude(-loss_db)),
          saturation_(fault == "compression" ? 10 : 1e9F),
          interferer_(fault == "interference" ? 5 * kThermal : 0), random_(seed)
    {
        if (fault == "rank_one") {
            paths_[1] = {0.8F * paths_[0][0], 0.8F * paths_[0][1]};
        } else if (fault == "dead_rx") {
            paths_[1] = {};
        } else if (fault == "dead_tx") {
            paths_[0][1] = paths_[1][1] = 0;
        }
        loss_ *= fault == "no_signal" || fault == "leakage" ? 0.0F
                 : fault == "clipping"                      ? 1e6F
                                                            : 1.0F;
        std::normal_distribution<float> normal(0, std::sqrt(0.5F));
        for (Sample& value : noise_) {
            value = {normal(random_), normal(random_)};
        }
    }

    Sample path(std::size_t antenna, std::size_t port) const
    {
        return loss_ * paths_.at(antenna).at(port);
    }

    Sample amplified(Sample sent) const
    {
        return sent / std::sqrt(1 + std::norm(sent / saturation_));
    }

    Sample interference() { return interferer_ > 0 ? interferer_ * noise() : Sample(); }

    Sample received(Sample heard, float gain, Droop& droop)
    {
        Sample y = gain * droop(heard + kThermal * noise());
        y += image * std::conj(y) + kConverter * noise() + 1e-3F;
        return {std::clamp(y.real(), -1.0F, 1.0F), std::clamp(y.imag(), -1.0F, 1.0F)};
    }

    float image;

private:
    static constexpr float kConverter = 1e-4F;

    Sample noise() { return noise_[random_() % noise_.size()]; }

    std::array<std::array<Sample, kMostPorts>, kMostPorts> paths_{{
        {{{1, 0}, {0, 0.6F}, {0.3F, -0.2F}, {-0.2F, 0}}},
        {{{-0.4F, 0}, {0.8F, 0}, {0, 0.3F}, {0.3F, 0.2F}}},
        {{{0, 0.3F}, {0.4F, 0.1F}, {0, -0.9F}, {0.3F, 0}}},
        {{{0.2F, 0.3F}, {-0.3F, 0}, {0.2F, 0}, {0.6F, -0.6F}}},
    }};
    float loss_, saturation_, interferer_;
    std::minstd_rand random_;
    std::array<Sample, 1 << 14> noise_;
};
