// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/gain_fit.h"

namespace gr::mzf::ofdm
{
namespace
{

/// Over a cell, or a weighted run of them.
struct Sums {
    Sample cross; ///< of conj(signal) · received
    float signal = 0;
};

enum class Freedom : std::uint8_t { common_phase, own_phase, own_gain };

class GainSmoother
{
public:
    GainSmoother(const SampleModel& model, const std::vector<float>& weights)
        : expected_(model.gains), gap_(model.gap), cells_(expected_.size()),
          received_(cells_.size())
    {
        for (int cell = 0; cell < expected_.size(); ++cell) {
            const Sample* y = model.received.at() + cell * kCell;
            const Sample* s = model.signal.at() + cell * kCell;
            const float weight = weights[cell / expected_.samples() % expected_.symbols()];
            cells_[cell] = {inner(s, y, kCell) * weight, inner(s, s, kCell).real() * weight};
            received_[cell] = inner(y, y, kCell).real() * weight;
        }
    }

    float error(int cell, Sample gain) const
    {
        return received_[cell] - 2 * conj_times(gain, cells_[cell].cross).real() +
               energy(gain) * cells_[cell].signal;
    }
    std::vector<Sums> neighbours(float decay) const;
    GainFit smooth(const std::vector<Sums>& others, Freedom freedom) const;

private:
    static constexpr int kCell = SampleModel::kCell;

    const Windows& expected_;
    int gap_;
    std::vector<Sums> cells_;
    std::vector<float> received_; ///< each cell's energy
};

/// For each cell, the sums of all others, which count `decay` times less for each cell between.
/// That is the best smoother of a random walk.
std::vector<Sums> GainSmoother::neighbours(float decay) const
{
    const auto [antennas, symbols, width] = expected_.shape();
    const float over_gap = std::pow(decay, static_cast<float>(gap_) / kCell);
    std::vector<Sums> others(cells_.size());
    for (int antenna = 0; antenna < antennas; ++antenna) {
        Sums earlier;
        Sums later;
        const auto pass = [&](Sums& run, int cell) {
            others[cell] = {others[cell].cross + run.cross, others[cell].signal + run.signal};
            run = {(run.cross + cells_[cell].cross) * decay,
                   (run.signal + cells_[cell].signal) * decay};
        };
        int up = antenna * symbols * width;
        int down = up + symbols * width;
        for (int symbol = 0; symbol < symbols; ++symbol) {
            for (int i = 0; i < width; ++i) {
                pass(earlier, up++);
                pass(later, --down);
            }
            earlier = {earlier.cross * over_gap, earlier.signal * over_gap};
            later = {later.cross * over_gap, later.signal * over_gap};
        }
    }
    return others;
}

GainFit GainSmoother::smooth(const std::vector<Sums>& others, Freedom freedom) const
{
    const bool is_common = freedom == Freedom::common_phase;
    const auto [antennas, symbols, width] = expected_.shape();
    const int row = symbols * width;
    // Where the signal is weak, what was expected holds. A window's noise has an energy of 1.
    const float prior = 10 / static_cast<float>(width * kCell);
    GainFit fit{Windows(expected_.shape())};
    double left = 0;
    for (int place = 0; place < row; ++place) {
        Sample without;
        Sample with;
        for (int cell = place; is_common && cell < antennas * row; cell += row) {
            without += others[cell].cross + prior * expected_.at()[cell];
            with += cells_[cell].cross;
        }
        if (is_common) {
            with = SampleModel::direction(with + without);
            without = SampleModel::direction(without);
        }
        for (int cell = place; cell < antennas * row; cell += row) {
            if (!is_common) {
                const Sample cross = others[cell].cross + prior * expected_.at()[cell];
                without = cross * (1 / (others[cell].signal + prior));
                with = (cross + cells_[cell].cross) *
                       (1 / (others[cell].signal + prior + cells_[cell].signal));
            }
            if (freedom == Freedom::own_phase) {
                without = SampleModel::direction(without);
                with = SampleModel::direction(with);
            }
            fit.gains.at()[cell] = with;
            left += error(cell, without);
        }
    }
    fit.error = static_cast<float>(left);
    return fit;
}

} // namespace

GainFit fit_gains(const SampleModel& model, const std::vector<float>& weights, bool phases_only)
{
    const GainSmoother smoother(model, weights);
    const Freedom own = phases_only ? Freedom::own_phase : Freedom::own_gain;
    GainFit best;
    for (const float decay : {0.2F, 0.5F, 0.8F, 0.96F}) {
        const auto others = smoother.neighbours(decay);
        for (const Freedom freedom : {Freedom::common_phase, own}) {
            GainFit fit = smoother.smooth(others, freedom);
            if (best.gains.empty() || fit.error < best.error) {
                best = std::move(fit);
            }
        }
    }
    double before = 0;
    for (int cell = 0; cell < model.gains.size(); ++cell) {
        before += smoother.error(cell, model.gains.at()[cell]);
    }
    best.removed = static_cast<float>(1 - best.error / before);
    return best;
}

} // namespace gr::mzf::ofdm
