// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/gain_steps.h"

#include "ofdm/estimation/phase_smoother.h"
#include "support/vector_math.h"

namespace gr::mzf::ofdm
{
namespace
{

/// A gain by least squares, which can take in further symbols.
struct PilotGain {
    Sample cross;
    float weight = 1e-9F;
    float misfit = 0; ///< the worst symbol's, for one pilot

    Sample gain() const { return cross / weight; }
    PilotGain operator+(const PilotGain& other) const
    {
        return {cross + other.cross, weight + other.weight, std::max(misfit, other.misfit)};
    }
};
using PilotGains = Tensor<PilotGain, Axis::antenna, Axis::symbol>;

/// A step misleads the estimate of the clock, so this also fits what is left of the drift, by
/// Newton's method.
PilotGains pilot_gains(const PayloadPlan& plan, const ResourceGrid& received,
                       const ResourceGrid& expected)
{
    const OfdmLayout& layout = plan.numerology->layout;
    const float* frequencies = &plan.numerology->frequencies[layout.data_count()];
    const int pilots = layout.pilot_count();
    PilotGains gains({received.antennas(), plan.symbols});
    Samples model(pilots);
    double drift = 0;
    for (int round = 0; round < 3; ++round) {
        double gradient = 0;
        double curvature = 1e-9;
        for (int row = 0; row < gains.size(); ++row) {
            const double time = plan.symbol_time(layout.header_symbols + row % plan.symbols);
            const Sample* y = received.at() + row * pilots;
            PilotGain& fit = gains.at()[row] = {};
            float centre = 0;
            for (int p = 0; p < pilots; ++p) {
                model[p] = times(expected.at()[row * pilots + p],
                                 small_phasor(drift * time * frequencies[p]));
                fit = fit + PilotGain{conj_times(model[p], y[p]), energy(model[p])};
                centre += energy(model[p]) * frequencies[p];
            }
            for (int p = 0; p < pilots; ++p) {
                const Sample fitted = times(model[p], fit.gain());
                const double lever = time * (frequencies[p] - centre / fit.weight);
                gradient += lever * conj_times(fitted, y[p]).imag();
                fit.misfit += energy(y[p] - fitted) / static_cast<float>(std::max(pilots - 1, 1));
                curvature += lever * lever * energy(fitted);
            }
        }
        drift += gradient / curvature;
    }
    return gains;
}

/// The gains of up to `reach` symbols on either side of one. Before the first is the training's.
std::pair<PilotGain, PilotGain> around(const PilotGains& gains, int antenna, int symbol, int reach)
{
    const PilotGain* row = gains.at(antenna);
    const int last = gains.symbols() - 1;
    return {symbol == 0
                ? PilotGain{row->weight, row->weight}
                : std::accumulate(row + std::max(symbol - reach, 0), row + symbol, PilotGain()),
            std::accumulate(row + std::min(symbol + 1, last),
                            row + std::min(symbol + reach, last) + 1, PilotGain())};
}

/// For each sample of a window: what the unused subcarriers hold if the step is undone from there.
std::vector<float> leakage(const Numerology& numerology, const Windows& windows, int symbol,
                           const Samples& factors)
{
    const int size = windows.samples();
    std::vector<float> left(size + 1);
    Samples terms(size);
    for (int bin = 1; bin < size; ++bin) { // not DC, where the radios leave their own
        const bool is_used =
            std::find(numerology.bins.begin(), numerology.bins.end(), bin) != numerology.bins.end();
        for (int a = 0; !is_used && a < windows.antennas(); ++a) {
            write_ramp(-kTwoPi * bin / size, terms.data(), size);
            multiply(windows.at(a, symbol), terms.data(), terms.data(), size);
            Sample value = sum(terms.data(), size);
            for (int i = size; i >= 0; --i) {
                value += i < size ? times(terms[i], factors[a] - 1.0F) : 0;
                // Over the noise, which the factor scales too.
                left[i] += energy(value) / (static_cast<float>(i) +
                                            static_cast<float>(size - i) * energy(factors[a]));
            }
        }
    }
    return left;
}

} // namespace

std::optional<GainStep> find_gain_step(const PayloadPlan& plan, const Windows& windows,
                                       const ResourceGrid& received, const ResourceGrid& expected)
{
    const PilotGains gains = pilot_gains(plan, received, expected);
    std::vector<float> jumps(plan.symbols); // in noise variances
    for (int row = 0; row < gains.size(); ++row) {
        const auto [before, after] = around(gains, row / plan.symbols, row % plan.symbols, 2);
        const float noise = std::max((before + after).misfit, 1.0F); // an interferer's too
        jumps[row % plan.symbols] +=
            energy(after.gain() - before.gain()) / (noise / before.weight + noise / after.weight);
    }
    const int middle =
        static_cast<int>(std::max_element(jumps.begin(), jumps.end()) - jumps.begin());
    // Phase noise and a moving channel make jumps all the time.
    if (!(jumps[middle] > 15 * std::max(median(jumps), static_cast<float>(gains.antennas())))) {
        return std::nullopt;
    }
    const auto factors_at = [&](int symbol) {
        Samples factors;
        for (int a = 0; a < gains.antennas(); ++a) {
            // An antenna that is dead keeps its gain, and one that dies has its noise raised
            // little.
            const auto [before, after] = around(gains, a, symbol, 2);
            const Sample ratio = (after + PilotGain{before.gain(), 1}).gain() /
                                 (before + PilotGain{after.gain(), 1}).gain();
            factors.push_back(energy(ratio) > 0.01F && std::isfinite(energy(ratio)) ? 1.0F / ratio
                                                                                    : 1);
        }
        return factors;
    };
    // Each place in the symbols nearby, by what it would leave in all of them.
    const int first = std::max(middle - 1, 0);
    const int end = std::min(middle + 2, plan.symbols);
    const Samples factors = factors_at(middle);
    GainStep step{middle, 0, {}};
    float least = std::numeric_limits<float>::infinity();
    for (int s = first; s < end; ++s) {
        const auto left = leakage(*plan.numerology, windows, s, factors);
        const auto best = std::min_element(left.begin(), left.end());
        // Unless one clearly has it inside, it lies between two windows.
        const float change =
            *best - (s == middle ? 1.0F : 0.5F) * std::min(left.front(), left.back());
        if (change < least) {
            least = change;
            step = {s, static_cast<int>(best - left.begin()), {}};
        }
    }
    step.factors = factors_at(step.symbol);
    if (step.sample % windows.samples() == 0) {
        float nearer_after = 0;
        for (int a = 0; a < gains.antennas(); ++a) {
            const auto [before, after] = around(gains, a, step.symbol, 2);
            const PilotGain& own = *gains.at(a, step.symbol);
            nearer_after += own.weight * (energy(own.gain() - before.gain()) -
                                          energy(own.gain() - after.gain()));
        }
        step.sample = nearer_after > 0 ? 0 : windows.samples();
    }
    return step;
}

} // namespace gr::mzf::ofdm
