// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/information.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>

namespace gr::mzf
{
namespace
{

/// Bits left in doubt by one noisy level: the conditional entropy, summed over the bits asked for.
double equivocation(int bit_layers, int bit_layer, bool wrapped, double variance)
{
    const bool gray = bit_layer == kAllGrayBits;
    const int levels = wrapped && !gray ? 2 << bit_layer : 1 << bit_layers;
    const double deviation = std::sqrt(variance);
    const int margin = static_cast<int>(std::ceil(5 * deviation));
    const double start = wrapped ? 0 : -margin;
    const double span = wrapped ? levels : levels - 1 + 2 * margin;
    const int steps = std::max(16, static_cast<int>(3 * span / deviation));
    double entropy = 0;
    double mass = 0;
    for (int step = 0; step < steps; ++step) {
        const double at = start + span * (step + 0.5) / steps;
        std::array<std::array<double, 2>, 6> density{};
        for (int image = int(at) - margin - 1; image <= int(at) + margin + 1; ++image) {
            if (wrapped || (image >= 0 && image < levels)) {
                const int level = image & (levels - 1);
                const int label = gray ? level ^ (level >> 1) : level;
                const double weight = std::exp(-(at - image) * (at - image) / (2 * variance));
                for (int bit = 0; bit < bit_layers; ++bit) {
                    density[bit][(label >> bit) & 1] += weight;
                }
            }
        }
        const double total = density[0][0] + density[0][1];
        mass += total;
        for (int bit = 0; bit < bit_layers; ++bit) {
            for (const double part : density[bit]) {
                if (part > 0 && (gray || bit == bit_layer)) {
                    entropy -= part * std::log2(part / total);
                }
            }
        }
    }
    return entropy / mass;
}

} // namespace

template <class Number>
const EquivocationCurves<Number>& equivocation_curves(int bit_layers, int bit_layer)
{
    static std::array<std::array<std::pair<std::once_flag, EquivocationCurves<Number>>, 7>, 7>
        cache;
    auto& entry = cache.at(bit_layers).at(bit_layer + 1);
    auto& curves = entry.second;
    std::call_once(entry.first, [&] {
        for (std::size_t i = 0; i < curves.wrapped.size(); ++i) {
            const double variance = std::exp2(kLeastOctave + i / 2.0);
            curves.wrapped[i] = std::log(equivocation(bit_layers, bit_layer, true, variance));
            curves.linear[i] = std::log(equivocation(bit_layers, bit_layer, false, variance));
        }
    });
    return curves;
}

template const EquivocationCurves<float>& equivocation_curves(int, int);
template const EquivocationCurves<double>& equivocation_curves(int, int);

} // namespace gr::mzf
