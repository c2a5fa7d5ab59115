// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/cleaning/gain_tracker.h"

namespace gr::mzf::ofdm
{

GainTracker::GainTracker(const Windows& received, const Windows& model, int gap,
                         const float* weights)
    : shape_{received.antennas(), received.symbols(), received.samples() / kCell}, gap_(gap),
      cells_(received.size() / kCell), received_(cells_.size())
{
    for (int cell = 0; cell < static_cast<int>(cells_.size()); ++cell) {
        const Sample* y = received.at() + cell * kCell;
        const Sample* m = model.at() + cell * kCell;
        const float weight = weights[cell / shape_[2] % shape_[1]];
        cells_[cell] = {inner(m, y, kCell) * weight, inner(m, m, kCell).real() * weight};
        received_[cell] = inner(y, y, kCell).real() * weight;
    }
}

float GainTracker::misfit(int cell, Sample gain) const
{
    return received_[cell] - 2 * conj_times(gain, cells_[cell].cross).real() +
           energy(gain) * cells_[cell].model;
}

float GainTracker::misfit(const Windows& gains) const
{
    double total = 0;
    for (int cell = 0; cell < gains.size(); ++cell) {
        total += misfit(cell, gains.at()[cell]);
    }
    return total;
}

/// For each cell, the sums of all others, which count `decay` times less for each cell between.
/// That is the best smoother of a random walk.
std::vector<GainTracker::Sums> GainTracker::neighbours(float decay) const
{
    const auto [antennas, symbols, width] = shape_;
    const float over_gap = std::pow(decay, static_cast<float>(gap_) / kCell);
    std::vector<Sums> others(cells_.size());
    for (int antenna = 0; antenna < antennas; ++antenna) {
        Sums earlier;
        Sums later;
        const auto pass = [&](Sums& run, int cell) {
            others[cell] = {others[cell].cross + run.cross, others[cell].model + run.model};
            run = {(run.cross + cells_[cell].cross) * decay,
                   (run.model + cells_[cell].model) * decay};
        };
        int up = antenna * symbols * width;
        int down = up + symbols * width;
        for (int symbol = 0; symbol < symbols; ++symbol) {
            for (int i = 0; i < width; ++i) {
                pass(earlier, up++);
                pass(later, --down);
            }
            earlier = {earlier.cross * over_gap, earlier.model * over_gap};
            later = {later.cross * over_gap, later.model * over_gap};
        }
    }
    return others;
}

GainTracker::Fit GainTracker::smooth(const std::vector<Sums>& others, const Windows& expected,
                                     Model model) const
{
    const bool is_common = model == Model::common_phase;
    const auto [antennas, symbols, width] = shape_;
    const int row = symbols * width;
    // Where the signal is weak, what was expected holds. A window's noise has an energy of 1.
    const float prior = 10 / static_cast<float>(width * kCell);
    const auto direction = [](Sample value) { return value / std::sqrt(energy(value) + 1e-20F); };
    Fit fit{Windows(shape_)};
    for (int place = 0; place < row; ++place) {
        Sample without;
        Sample with;
        for (int cell = place; is_common && cell < antennas * row; cell += row) {
            without += others[cell].cross + prior * expected.at()[cell];
            with += cells_[cell].cross;
        }
        if (is_common) {
            with = direction(with + without);
            without = direction(without);
        }
        for (int cell = place; cell < antennas * row; cell += row) {
            if (!is_common) {
                const Sample cross = others[cell].cross + prior * expected.at()[cell];
                without = cross * (1 / (others[cell].model + prior));
                with = (cross + cells_[cell].cross) *
                       (1 / (others[cell].model + prior + cells_[cell].model));
            }
            if (model == Model::own_phase) {
                without = direction(without);
                with = direction(with);
            }
            fit.gains.at()[cell] = with;
            fit.misfit += misfit(cell, without);
        }
    }
    return fit;
}

float GainTracker::fit(Windows& gains, bool is_phase) const
{
    std::vector<Fit> fits;
    for (const float decay : {0.2F, 0.5F, 0.8F, 0.96F}) {
        const auto others = neighbours(decay);
        fits.push_back(smooth(others, gains, Model::common_phase));
        fits.push_back(smooth(others, gains, is_phase ? Model::own_phase : Model::own_gain));
    }
    const auto is_better = [](const Fit& a, const Fit& b) { return a.misfit < b.misfit; };
    Fit& best = *std::min_element(fits.begin(), fits.end(), is_better);
    gains = std::move(best.gains);
    return best.misfit;
}

} // namespace gr::mzf::ofdm
