// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/pulse.h"

#include "support/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::flat
{
namespace
{

// Rounding a time to these steps adds an error more than 60 dB down.
constexpr int kPhasesPerSymbol = 512;

/// Of unit energy; `time` is in symbols.
double root_raised_cosine(double time, double rolloff)
{
    constexpr double kPi = kTwoPi / 2;
    // The formula is 0/0 at the peak and at ±1/(4 rolloff), and smooth through both.
    const auto denominator = [&] { return kPi * time * (1 - std::pow(4 * rolloff * time, 2)); };
    if (std::abs(denominator()) < 1e-8) {
        time += 1e-6;
    }
    return (std::sin(kPi * time * (1 - rolloff)) +
            4 * rolloff * time * std::cos(kPi * time * (1 + rolloff))) /
           denominator();
}

/// In symbols: far enough for interference from the cut tails to be some 50 dB down.
int tail_symbols(double rolloff)
{
    return std::max(8, static_cast<int>(std::ceil(2.8 / rolloff)));
}

} // namespace

Pulse::Pulse(const Format& format)
    : reach_(format.sps == 1 ? 0 : format.sps * tail_symbols(format.rolloff)),
      phases_(format.sps == 1 ? 1 : kPhasesPerSymbol / format.sps)
{
    for (int phase = 0; phase < phases_; ++phase) {
        for (int tap = -reach_; tap <= reach_; ++tap) {
            const double time = (tap - static_cast<double>(phase) / phases_) / format.sps;
            const double value = reach_ == 0 ? 1 : root_raised_cosine(time, format.rolloff);
            filters_.emplace_back(value / format.sps);
            if (phase == 0) {
                shape_.emplace_back(value);
            }
        }
    }
}

Sample Pulse::matched(const Sample* samples, double time) const
{
    const auto step = static_cast<std::int64_t>(std::floor(time * phases_ + 0.5));
    const auto taps = static_cast<int>(shape_.size());
    return correlate(&filters_[step % phases_ * taps], samples + step / phases_ - reach_, taps);
}

} // namespace gr::mzf::flat
