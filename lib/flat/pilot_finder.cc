// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/pilot_finder.h"

#include "flat/bad_antennas.h"
#include "flat/repetition.h"
#include "support/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::flat
{
namespace
{

constexpr int kTrainingsPerStretch = 8;

/// Of the share of energy that the pilots explain, for about 1e-5 false alarms at each time and
/// frequency. The floor is above the 1/4 that a training shows when half its length out of step.
double threshold_for(const Training& training)
{
    const double streams = training.streams();
    return std::max(0.4, (streams + 3 * std::sqrt(streams) + 7) / training.length());
}

} // namespace

PilotFinder::PilotFinder(int n_rx, const Format& format)
    : sps_(format.sps), per_symbol_(std::min(format.sps, 2)), training_(format), pulse_(format),
      least_explained_(threshold_for(training_)), rows_(n_rx)
{
}

void PilotFinder::append(const Sample* const* rows, int count)
{
    for (std::size_t antenna = 0; antenna < rows_.size(); ++antenna) {
        rows_[antenna].insert(rows_[antenna].end(), rows[antenna], rows[antenna] + count);
    }
}

void PilotFinder::forget_before(double time)
{
    const auto kept =
        std::clamp(static_cast<std::int64_t>(time) - reach() - 2 * sps_, first_, end());
    for (Samples& row : rows_) {
        row.erase(row.begin(), row.begin() + (kept - first_));
    }
    first_ = kept;
}

void PilotFinder::restart_at(std::int64_t first)
{
    rows_.assign(rows_.size(), {});
    first_ = first;
}

Samples PilotFinder::symbols(double time, double step, int count, double frequency,
                             double origin) const
{
    const auto first = static_cast<std::int64_t>(std::floor(time)) - reach();
    const int size = static_cast<int>(step * (count - 1)) + 2 * reach() + 4;
    const std::int64_t from = std::clamp(first_, first, first + size);
    const auto held = static_cast<int>(std::clamp(end(), from, first + size) - from);

    Samples turn(held);
    write_ramp(-frequency, turn.data(), held);
    const Sample start = phasor(-frequency * (static_cast<double>(from) - origin));
    Samples turned(size);
    Samples symbols;
    symbols.reserve(rows_.size() * count);
    for (const Samples& row : rows_) {
        if (held > 0) {
            multiply(&row[from - first_], turn.data(), &turned[from - first], held);
        }
        for (int i = 0; i < count; ++i) {
            const double at = time - static_cast<double>(first) + i * step;
            symbols.push_back(times(start, pulse_.matched(turned.data(), at)));
        }
    }
    return symbols;
}

Samples PilotFinder::pilots(double time, double frequency) const
{
    const int length = training_.length();
    return without_bad_runs(symbols(time, sps_, length, frequency, time), length);
}

TrainingMatch PilotFinder::at(double time, double frequency, double clean) const
{
    // An interferer 20 dB down moves neither timing nor frequency enough to matter.
    constexpr double kClean = 0.99;

    TrainingMatch match{time, frequency, training_.fit(pilots(time, frequency))};
    if (match.explained < std::min(std::max(clean, least_explained_), kClean)) {
        const learning::Scatter scatter(match.fit.rest, static_cast<int>(rows_.size()),
                                        training_.length() - training_.streams(), match.fit.power);
        if (const auto colour = scatter.colour()) {
            match.whitener = colour->whitener();
            match.explained = training_.fit(whitened(match, time)).explained;
        }
    }
    return match;
}

/// The training's symbols as `match` sees them, if it began at `time`.
Samples PilotFinder::whitened(const TrainingMatch& match, double time) const
{
    Samples received = pilots(time, match.frequency);
    return match.whitener.size() > 0 ? learning::across_antennas(match.whitener, received)
                                     : std::move(received);
}

/// Timing by parabolic interpolation. The pulses have no ISI at the peak, so data adds no bias.
TrainingMatch PilotFinder::refined(TrainingMatch match, double clean) const
{
    for (const double spread : {0.25 * sps_, 0.06 * sps_}) {
        double time = match.time;
        if (sps_ > 1) {
            const double early = training_.fit(whitened(match, time - spread)).explained;
            const double late = training_.fit(whitened(match, time + spread)).explained;
            const double curvature = std::max(2 * match.explained - early - late, 1e-12);
            time += spread * std::clamp((late - early) / (2 * curvature), -1.5, 1.5);
        }
        match = at(time, match.frequency + training_.rotation(whitened(match, time)) / sps_, clean);
    }
    return match;
}

int PilotFinder::search_span() const
{
    return ((kTrainingsPerStretch + 1) * training_.length() + 2) * sps_ + reach();
}

/// The phase between the halves gives the frequency modulo 2 / length: tries each alias.
TrainingMatch PilotFinder::best_frequency(const Samples& grid, int index, double turn) const
{
    const int length = training_.length();
    const std::size_t size = grid.size() / rows_.size();
    const auto best_of = [&](int lowest, int highest, int stride, int count) {
        Samples ramp(count);
        Samples received(rows_.size() * count);
        std::pair<TrainingMatch, int> best{};
        for (int cycle = lowest; cycle <= highest; cycle += stride) {
            const double per_symbol = 2 * (turn + kTwoPi * cycle) / length;
            write_ramp(-per_symbol, ramp.data(), count);
            for (std::size_t antenna = 0; antenna < rows_.size(); ++antenna) {
                for (int i = 0; i < count; ++i) {
                    received[antenna * count + i] =
                        times(grid[antenna * size + index + i * per_symbol_], ramp[i]);
                }
            }
            PilotFit fit = training_.fit(received, count);
            if (fit.explained > best.first.fit.explained) {
                best = {{0, per_symbol / sps_, std::move(fit)}, cycle};
            }
        }
        return best;
    };
    const int cycles = static_cast<int>(std::ceil(kMostOffset * length / 2));
    // Of a long training, this many pilots rule out all but the right time and the nearest cycles,
    // at a cost that does not grow with its length.
    const int few = 64 + 16 * training_.streams();
    if (length < 2 * few) {
        return best_of(-cycles, cycles, 1, length).first;
    }
    const int stride = std::max(length / (4 * few), 1);
    const auto [coarse, cycle] = best_of(-cycles, cycles + stride - 1, stride, few);
    const int reach = 2 * stride;
    return coarse.fit.explained < least_explained_ / 2
               ? TrainingMatch{}
               : best_of(cycle - reach, cycle + reach, 1, length).first;
}

/// `grid` is a stretch that begins at sample `from`.
std::optional<TrainingMatch> PilotFinder::first_in(const Samples& grid, double from) const
{
    const int span = training_.length() * per_symbol_;
    const int starts = kTrainingsPerStretch * span;
    const double step = static_cast<double>(sps_) / per_symbol_;
    const Repetition repetition(grid, starts + span, span / 2, per_symbol_);

    // What passes first may be the flank of a better one, up to half a training later.
    std::optional<TrainingMatch> best;
    int stop = starts - span / 2;
    for (int index = 0; index < stop; ++index) {
        if (!repetition.exceeds(index, 0.75 * least_explained_)) {
            continue;
        }
        TrainingMatch here = best_frequency(grid, index, std::arg(repetition.product(index)));
        if (here.fit.explained > (best ? best->fit.explained : least_explained_)) {
            stop = best ? stop : index + span / 2 + 1;
            here.time = from + index * step;
            best = std::move(here);
        }
    }
    return best ? std::optional(refined(at(best->time, best->frequency))) : std::nullopt;
}

std::optional<TrainingMatch> PilotFinder::search(double& from) const
{
    const auto antennas = static_cast<int>(rows_.size());
    const int span = training_.length() * per_symbol_;
    const int length = (kTrainingsPerStretch + 1) * training_.length();
    const int size = length * per_symbol_;
    const double step = static_cast<double>(sps_) / per_symbol_;
    Samples grid = without_bad_runs(symbols(from, step, size, 0, 0), span);
    auto found = first_in(grid, from);

    // Interferers that hide the pilots are the strongest directions: each spare antenna drops one.
    const int spare = antennas - training_.streams();
    if (!found && spare > 0) {
        const double power = energy(grid.data(), antennas * size) / static_cast<float>(grid.size());
        if (const auto colour = learning::Scatter(grid, antennas, length, power).colour()) {
            grid = learning::across_antennas(colour->basis, grid);
            for (int row = 0; !found && row < std::min(spare, colour->rank); ++row) {
                std::fill_n(&grid[row * size], size, Sample());
                found = first_in(grid, from);
            }
        }
    }
    const int searched = size - span - span / 2;
    from += found ? 0 : searched * step;
    return found;
}

std::optional<TrainingMatch> PilotFinder::near(double time, double slack, double frequency,
                                               double clean) const
{
    const double step = static_cast<double>(sps_) / per_symbol_;
    const auto steps = static_cast<int>(slack / step);
    TrainingMatch best = at(time - steps * step, frequency, clean);
    for (int index = 1 - steps; index <= steps; ++index) {
        TrainingMatch here = at(time + index * step, frequency, clean);
        if (here.explained > best.explained) {
            best = std::move(here);
        }
    }
    best = refined(std::move(best), clean);
    return best.explained > least_explained_ ? std::optional(best) : std::nullopt;
}

} // namespace gr::mzf::flat
