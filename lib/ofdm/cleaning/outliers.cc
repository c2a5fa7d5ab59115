// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/cleaning/outliers.h"

#include "support/vector_math.h"

namespace gr::mzf::ofdm
{

float clipping_level(const Sample* samples, int count)
{
    constexpr int kLeastPile = 5; // training repeats its peak fewer times
    const float largest = largest_part(samples, count);
    const int pile = parts_reaching(samples, count, 0.9999F * largest);
    if (pile < kLeastPile) {
        return 0;
    }
    // A weak signal in coarse steps piles up too, but has nothing just under its largest value.
    const int under = parts_reaching(samples, count, 0.9F * largest) - pile;
    // A converter's positive limit is one step short of its negative one.
    return under > 0 && 4 * pile > under ? 0.99F * largest : 0;
}

std::vector<Outlier> find_outliers(const Windows& errors)
{
    constexpr float kSuspect = 8;
    constexpr float kSure = 18; // by chance once in 1e7 samples
    const int size = errors.samples();
    std::vector<Outlier> outliers;
    bool is_sure = false;
    for (int first = 0; first < errors.size(); first += size) {
        const Sample* window = errors.at() + first;
        const float mean = energy(window, size) / static_cast<float>(size);
        if (const float part = largest_part(window, size); 2 * part * part < kSuspect * mean) {
            continue;
        }
        float level = 0; // without the outliers' own weight
        for (int i = 0; i < size; ++i) {
            level += std::min(energy(window[i]), 3 * mean) / static_cast<float>(size);
        }
        for (int i = 0; i < size; ++i) {
            is_sure = is_sure || energy(window[i]) > kSure * level;
            if (energy(window[i]) > kSuspect * level) {
                outliers.push_back({first + i, window[i]});
            }
        }
    }
    return is_sure ? outliers : std::vector<Outlier>();
}

} // namespace gr::mzf::ofdm
