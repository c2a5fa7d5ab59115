// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/outlier_fit.h"

#include "support/vector_math.h"

namespace gr::mzf::ofdm
{
namespace
{

std::vector<Outlier> find_impulses(const Windows& errors)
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

} // namespace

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

OutlierFit fit_outliers(Windows& errors, const std::vector<ClippedSample>& clipped)
{
    // The decisions have followed the clipping in part, so more was lost than the errors show.
    constexpr float kOverstep = 1.5F;
    const float before = energy(errors.at(), errors.size());
    OutlierFit fit;
    for (const auto& [place, direction] : clipped) {
        const float lost = std::min(conj_times(direction, errors.at()[place]).real(), 0.0F);
        fit.outliers.push_back({place, direction * (kOverstep * lost)});
        errors.at()[place] -= direction * lost;
    }
    for (const Outlier& impulse : find_impulses(errors)) {
        fit.outliers.push_back(impulse);
        errors.at()[impulse.place] = 0;
    }
    fit.removed = 1 - energy(errors.at(), errors.size()) / before;
    return fit;
}

} // namespace gr::mzf::ofdm
