// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// For each of `segments` of `length`, the sum of `other` at each of `lags` times the reference's
/// conjugate, and the energies of both. One that holds NaN or infinity counts as silence.
void sum_segments(const Sample* reference, const Sample* other, const std::vector<int>& lags,
                  int segments, int length, Sample* correlations, float* energies);

} // namespace gr::mzf
