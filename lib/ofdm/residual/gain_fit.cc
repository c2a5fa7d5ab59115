// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/gain_fit.h"

#include <Eigen/Core>

namespace gr::mzf::ofdm
{
namespace
{

/// Four smoothers run side by side. Each counts a cell so many times less for each cell between,
/// which is the best smoother of a random walk.
using Four = Eigen::Array4f;
const Four kDecays{0.2F, 0.5F, 0.8F, 0.96F};

/// Over a cell, or for each smoother over a weighted run of them.
template <class Number>
struct Sums {
    Number re, im; ///< of conj(signal) · received
    Number signal;
};

struct Gains {
    Four re, im;

    Gains direction() const
    {
        const Four scale = (re * re + im * im + 1e-20F).rsqrt();
        return {re * scale, im * scale};
    }
};

enum class Freedom : std::uint8_t { common_phase, own_phase, own_gain };

class GainSmoother
{
public:
    GainSmoother(const SampleModel& model, const std::vector<float>& weights)
        : expected_(model.gains), row_(expected_.symbols() * expected_.samples()),
          // Where the signal is weak, what was expected holds. A window's noise has an energy of 1.
          prior_(10 / static_cast<float>(model.received.samples())), cells_(expected_.size()),
          received_(cells_.size()), others_(cells_.size())
    {
        constexpr int kCell = SampleModel::kCell;
        for (int cell = 0; cell < expected_.size(); ++cell) {
            const Sample* y = model.received.at() + cell * kCell;
            const Sample* s = model.signal.at() + cell * kCell;
            const float weight = weights[cell / expected_.samples() % expected_.symbols()];
            const Sample cross = inner(s, y, kCell) * weight;
            cells_[cell] = {cross.real(), cross.imag(), inner(s, s, kCell).real() * weight};
            received_[cell] = inner(y, y, kCell).real() * weight;
            const Sample expected = prior_ * expected_.at()[cell];
            others_[cell] = {Four::Constant(expected.real()), Four::Constant(expected.imag()),
                             Four::Constant(prior_)};
        }
        const Four over_gap = kDecays.pow(static_cast<float>(model.gap) / kCell);
        for (int antenna = 0; antenna < expected_.antennas(); ++antenna) {
            add_neighbours(antenna * row_, 1, over_gap);
            add_neighbours((antenna + 1) * row_ - 1, -1, over_gap);
        }
    }

    /// Σ |received − gain · signal|² over a cell.
    template <class Number>
    Number error(int cell, const Number& re, const Number& im) const
    {
        const Sums<float>& own = cells_[cell];
        return received_[cell] - 2 * (re * own.re + im * own.im) + (re * re + im * im) * own.signal;
    }

    /// Calls `visit(cell, gains)` with what the other cells say, and with `share` of the cell's
    /// own.
    template <class Visit>
    void smooth(Freedom freedom, float share, Visit visit) const
    {
        const auto sums = [&](int cell) {
            return Sums<Four>{others_[cell].re + share * cells_[cell].re,
                              others_[cell].im + share * cells_[cell].im,
                              others_[cell].signal + share * cells_[cell].signal};
        };
        for (int cell = 0; freedom != Freedom::common_phase && cell < expected_.size(); ++cell) {
            const auto [re, im, signal] = sums(cell);
            visit(cell, freedom == Freedom::own_phase ? Gains{re, im}.direction()
                                                      : Gains{re / signal, im / signal});
        }
        for (int place = 0; freedom == Freedom::common_phase && place < row_; ++place) {
            Gains common{Four::Zero(), Four::Zero()};
            for (int cell = place; cell < expected_.size(); cell += row_) {
                common.re += sums(cell).re;
                common.im += sums(cell).im;
            }
            common = common.direction();
            for (int cell = place; cell < expected_.size(); cell += row_) {
                visit(cell, common);
            }
        }
    }

private:
    void add_neighbours(int cell, int step, const Four& over_gap)
    {
        Sums<Four> run{Four::Zero(), Four::Zero(), Four::Zero()};
        for (int symbol = 0; symbol < expected_.symbols(); ++symbol) {
            for (int i = 0; i < expected_.samples(); ++i, cell += step) {
                Sums<Four>& others = others_[cell];
                const Sums<float>& own = cells_[cell];
                others = {others.re + run.re, others.im + run.im, others.signal + run.signal};
                run = {(run.re + own.re) * kDecays, (run.im + own.im) * kDecays,
                       (run.signal + own.signal) * kDecays};
            }
            run = {run.re * over_gap, run.im * over_gap, run.signal * over_gap};
        }
    }

    const Windows& expected_;
    int row_; ///< the cells of one antenna
    float prior_;
    std::vector<Sums<float>> cells_;
    std::vector<float> received_; ///< each cell's energy
    std::vector<Sums<Four>> others_;
};

} // namespace

GainFit fit_gains(const SampleModel& model, const std::vector<float>& weights, bool phases_only)
{
    const GainSmoother smoother(model, weights);
    GainFit fit{Windows(model.gains.shape()), HUGE_VALF};
    Freedom best = Freedom::common_phase;
    int decay = 0;
    for (const Freedom freedom : {best, phases_only ? Freedom::own_phase : Freedom::own_gain}) {
        Four errors = Four::Zero();
        smoother.smooth(freedom, 0, [&](int cell, const Gains& gains) {
            errors += smoother.error(cell, gains.re, gains.im);
        });
        if (errors.minCoeff() < fit.error) {
            fit.error = errors.minCoeff(&decay);
            best = freedom;
        }
    }
    double before = 0;
    smoother.smooth(best, 1, [&](int cell, const Gains& gains) {
        fit.gains.at()[cell] = {gains.re[decay], gains.im[decay]};
        before +=
            smoother.error(cell, model.gains.at()[cell].real(), model.gains.at()[cell].imag());
    });
    fit.removed = static_cast<float>(1 - fit.error / before);
    return fit;
}

} // namespace gr::mzf::ofdm
