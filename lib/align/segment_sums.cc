// SPDX-License-Identifier: GPL-3.0-or-later
#include "align/segment_sums.h"

#include "support/vector_math.h"

namespace gr::mzf
{

void sum_segments(const Sample* reference, const Sample* other, const std::vector<int>& lags,
                  int segments, int length, Sample* correlations, float* energies)
{
    const auto count = static_cast<int>(lags.size());
    for (int segment = 0; segment < segments; ++segment, reference += length, other += length) {
        for (int i = 0; i < count; ++i) {
            correlations[i] = correlate(reference, other + lags[i], length);
        }
        energies[0] = energy(reference, length);
        energies[1] = energy(other, length);
        if (!std::isfinite(energy(correlations, count) + energies[0] * energies[1])) {
            std::fill_n(correlations, count, Sample());
            std::fill_n(energies, 2, 0.0F);
        }
        correlations += count;
        energies += 2;
    }
}

} // namespace gr::mzf
