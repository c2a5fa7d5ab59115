// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
        constexpr int kMemory = 64;
        constexpr int kLeastLooks = 4; // the mean of fewer is too rough to judge by

        const std::size_t antennas = channel.size() / n_tx;
        watches_.resize(antennas);
        float total = 0;
        for (std::size_t i = 0; i < antennas; ++i) {
            total += watches_[i].now = inner(&channel[i * n_tx], &channel[i * n_tx], n_tx).real();
        }
        if (!std::isnormal(total)) {
            return false;
        }
        bool has_rung = false;
        if (looks_ >= kLeastLooks) {
            float ratios = 0;
            for (Watch& watch : watches_) {
                const float ratio = watch.mean > 0 ? watch.now / watch.mean : 1;
                has_rung = watch.test.rings(ratio, static_cast<float>(n_tx)) || has_rung;
                ratios += ratio / static_cast<float>(antennas);
            }
            has_rung = together_.rings(ratios, static_cast<float>(channel.size())) || has_rung;
        }
        looks_ = has_rung ? 1 : std::min(looks_ + 1, kMemory);
        together_ = has_rung ? Test() : together_;
        for (Watch& watch : watches_) {
            watch.test = has_rung ? Test() : watch.test;
            watch.mean = looks_ == 1
                             ? watch.now
                             : watch.mean + (watch.now - watch.mean) / static_cast<float>(looks_);
        }
        return has_rung;
    }

private:
    /// Page's test of Rayleigh fading against the same 6 dB up or down, in log-likelihoods.
    struct Test {
        /// `ratio` is the power of so many entries of H over its mean.
        bool rings(float ratio, float entries)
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
    struct Watch {
        float now = 0;
        float mean = 0;
        Test test;
    };

    std::vector<Watch> watches_; ///< for each antenna
    Test together_;
    int looks_ = 0;
};

} // namespace gr::mzf::learning
