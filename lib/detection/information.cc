// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/information.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <vector>

namespace gr::mzf
{
namespace
{

// The curves are sampled every half octave of variance, from where no bit is in doubt.
constexpr int kSamples = 40;
constexpr double kLeastOctave = -8;
// The variances of LMMSE rows only approximate Gaussian noise, so a near tie goes to linear.
constexpr double kMargin = 0.9;

using Curve = std::array<double, kSamples>;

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

struct Curves {
    std::once_flag computed;
    Curve log_wrapped, log_linear;
};

const Curves& curves_for(int bit_layers, int bit_layer)
{
    static std::array<std::array<Curves, 7>, 7> cache;
    Curves& curves = cache.at(bit_layers).at(bit_layer + 1);
    std::call_once(curves.computed, [&] {
        for (int i = 0; i < kSamples; ++i) {
            const double variance = std::exp2(kLeastOctave + i / 2.0);
            curves.log_wrapped[i] = std::log(equivocation(bit_layers, bit_layer, true, variance));
            curves.log_linear[i] = std::log(equivocation(bit_layers, bit_layer, false, variance));
        }
    });
    return curves;
}

/// Extrapolates below the first sample, so that two very clean rows still rank by variance.
double interpolate(const Curve& curve, double variance)
{
    const double position = std::fmin(2 * (std::log2(variance) - kLeastOctave), kSamples - 1.0);
    const int below = static_cast<int>(std::clamp(position, 0.0, kSamples - 2.0));
    return curve[below] + (position - below) * (curve[below + 1] - curve[below]);
}

} // namespace

bool modulus_tells_more(int bit_layers, int bit_layer, double modulus_variance,
                        double linear_variance)
{
    const Curves& curves = curves_for(bit_layers, bit_layer);
    return interpolate(curves.log_wrapped, modulus_variance) <
           interpolate(curves.log_linear, linear_variance) + std::log(kMargin);
}

} // namespace gr::mzf
