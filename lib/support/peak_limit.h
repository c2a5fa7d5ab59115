// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/checks.h"
#include "support/samples.h"

#include <algorithm>

namespace gr::mzf
{

/// No sample that a transmitter gives is larger.
constexpr float kPeakLimit = 0.95F;

/// `amplitude` is the RMS of one antenna's signal.
inline float checked_amplitude(float amplitude)
{
    if (!(amplitude > 0 && amplitude <= 1)) {
        refuse("amplitude must be above 0 and at most 1, got ", amplitude);
    }
    return amplitude;
}

/// A frame that would exceed the limit is scaled down whole, on all antennas.
inline void limit_peak(std::vector<Samples>& bursts)
{
    float peak = 0;
    for (const auto& burst : bursts) {
        for (const Sample value : burst) {
            peak = std::max(peak, energy(value));
        }
    }
    const float backoff = kPeakLimit / std::sqrt(peak);
    if (backoff >= 1) {
        return;
    }
    for (auto& burst : bursts) {
        for (Sample& value : burst) {
            value *= backoff;
        }
    }
}

} // namespace gr::mzf
