// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/running_mean.h"
#include "support/samples.h"

namespace gr::mzf::learning
{

/// Notices when an antenna's gain may have stepped, and its noise with it. It looks at H alone, so
/// it can afford to look at every estimate. A deep fade sets it off too, which only costs a probe.
class GainWatch
{
public:
    /// `channel` is row-major.
    bool has_stepped(const Samples& channel, int n_tx)
    {
        constexpr int kLeastEstimates = 4; // the mean of fewer is too rough to judge by

        antennas_.resize(channel.size() / n_tx);
        float total = 0;
        for (std::size_t i = 0; i < antennas_.size(); ++i) {
            total += antennas_[i].power =
                inner(&channel[i * n_tx], &channel[i * n_tx], n_tx).real();
        }
        if (!std::isnormal(total)) {
            return false;
        }
        bool is_step = false;
        if (antennas_[0].mean.count() >= kLeastEstimates) {
            float mean_ratio = 0;
            for (auto& [power, mean, test] : antennas_) {
                const float ratio = mean.value() > 0 ? static_cast<float>(power / mean.value()) : 1;
                is_step = test.detects(ratio, static_cast<float>(n_tx)) || is_step;
                mean_ratio += ratio / static_cast<float>(antennas_.size());
            }
            is_step = together_.detects(mean_ratio, static_cast<float>(channel.size())) || is_step;
        }
        together_ = is_step ? Cusum() : together_;
        for (Antenna& antenna : antennas_) {
            if (is_step) {
                antenna = {antenna.power};
            }
            antenna.mean.add(antenna.power);
        }
        return is_step;
    }

private:
    /// Page's test of Rayleigh fading against the same 6 dB up or down, in log-likelihoods.
    struct Cusum {
        /// `ratio` is the power of so many entries of H over its mean.
        bool detects(float ratio, float entries)
        {
            constexpr float kLogOfStep = 1.386F;
            constexpr float kAlarm = 10;
            rise = std::max(0.0F, rise + entries * (0.75F * ratio - kLogOfStep));
            fall = std::max(0.0F, fall + entries * (kLogOfStep - 3 * ratio));
            return rise > kAlarm || fall > kAlarm;
        }

        float rise = 0;
        float fall = 0;
    };
    struct Antenna {
        float power = 0;
        RunningMean mean{64};
        Cusum test = {};
    };

    std::vector<Antenna> antennas_;
    Cusum together_;
};

} // namespace gr::mzf::learning
