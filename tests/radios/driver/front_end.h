// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ether.h"

#include <random>
#include <string>

/// The analogue parts of a radio, and the paths to its antennas, with one of `radio check`'s
/// faults.
class FrontEnd
{
public:
    FrontEnd(const std::string& fault, float loss_db)
        : saturation_(fault == "compression" ? 10 : 1e4F),
          image_(fault == "iq_image" ? 0.1F : 2e-3F),
          interferer_(fault == "interference" ? 5 * kThermal : 0)
    {
        if (fault == "rank_one") {
            paths_[1] = {0.8F * paths_[0][0], 0.8F * paths_[0][1]};
        } else if (fault == "dead_rx") {
            paths_[1] = {};
        } else if (fault == "dead_tx") {
            paths_[0][1] = paths_[1][1] = 0;
        }
        loss_ = std::pow(10.0F, -loss_db / 20);
        loss_ *= fault == "no_signal" ? 0.0F : fault == "clipping" ? 1e6F : 1.0F;
        std::normal_distribution<float> normal(0, std::sqrt(0.5F));
        for (Sample& value : noise_) {
            value = {normal(random_), normal(random_)};
        }
    }

    Sample amplified(Sample sent, float gain) const
    {
        return sent * gain / std::sqrt(1 + std::norm(sent * gain / saturation_));
    }

    Pair received(const Pair& sent, Sample oscillator, const std::array<float, 2>& gains)
    {
        const Sample interference = interferer_ * noise();
        Pair out;
        for (int a = 0; a < 2; ++a) {
            const Sample signal = loss_ * (paths_[a][0] * sent[0] + paths_[a][1] * sent[1]);
            Sample y = gains[a] * (signal * oscillator + interference + kThermal * noise());
            y += image_ * std::conj(y) + kConverter * noise() + 1e-3F;
            out[a] = {std::clamp(y.real(), -1.0F, 1.0F), std::clamp(y.imag(), -1.0F, 1.0F)};
        }
        return out;
    }

private:
    static constexpr float kThermal = 1e-5F;
    static constexpr float kConverter = 1e-4F;

    Sample noise() { return noise_[random_() % noise_.size()]; }

    std::array<Pair, 2> paths_{{{Sample(1, 0), Sample(0, 0.6F)}, {Sample(-0.4F, 0), Sample(0.8F)}}};
    float loss_ = 0;
    float saturation_, image_, interferer_;
    std::minstd_rand random_{1}; // NOLINT(cert-msc32-c,cert-msc51-cpp)
    std::array<Sample, 1 << 14> noise_;
};
