// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// Of the interpolating filter, in samples to each side.
constexpr int kRetimingReach = 16;

/// Where output t lies in the input, and how far the input's carrier has turned there, in cycles.
struct Retiming {
    double position, step;          ///< position + step t
    double phase, frequency, chirp; ///< phase + frequency t + chirp t² / 2
};

/// A row of 2 kRetimingReach taps for each of the fractions 0, 1 / phases, ... 1.
struct Interpolator {
    const float* taps;
    int phases;
    double centre; ///< where its passband is moved to, in cycles per input sample
};

/// out[t] is the input less `dc`, taken between its samples, with that turn undone.
void retime(const Sample* in, std::ptrdiff_t in_count, const Retiming& retiming,
            const Interpolator& filters, Sample dc, Sample* out, std::ptrdiff_t count);

} // namespace gr::mzf
