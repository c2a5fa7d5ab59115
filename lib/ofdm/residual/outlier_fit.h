// SPDX-License-Identifier: GPL-3.0-or-later
// Single samples that are wrong: those that were clipped, and impulses.
#pragma once

#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

/// The magnitude from which a real or imaginary part counts as clipped, or 0 if none is. Full scale
/// may have been multiplied by anything, so it is known by the values that pile up at the largest.
float clipping_level(const Sample* samples, int count);

struct Outlier {
    int place; ///< in some Windows
    Sample error;
};

/// A sample at full scale, whose true value lay further out in `direction`.
struct ClippedSample {
    int place;
    Sample direction;
};

struct OutlierFit {
    std::vector<Outlier> outliers;
    float removed = 0; ///< the share of the errors' energy
};

/// Takes out of `errors` what clipping has cost, and then the errors that stand out of their
/// windows, if any does so beyond doubt.
OutlierFit fit_outliers(Windows& errors, const std::vector<ClippedSample>& clipped = {});

} // namespace gr::mzf::ofdm
