// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/scatter.h"
#include "flat/pulse.h"

#include <optional>

namespace gr::mzf::flat
{

/// A training that was found. Times are in samples from the start of the input.
struct TrainingMatch {
    double time;      ///< of its first symbol
    double frequency; ///< radians per sample
    PilotFit fit;     ///< with the phase that the channel has at `time`
    /// As `fit.explained`, but behind `whitener`, which nulls what interferes with this training.
    double explained = fit.explained;
    Eigen::MatrixXcd whitener{}; ///< empty if nothing does
};

/// Holds the recent samples of each antenna, and finds trainings and symbols in them.
/// Samples that it does not hold count as zero.
class PilotFinder
{
public:
    /// Cycles per symbol.
    static constexpr double kMostOffset = 0.1;

    PilotFinder(int n_rx, const Format& format);

    const Training& training() const { return training_; }
    /// The samples that a symbol needs after its own.
    int reach() const { return pulse_.reach(); }
    std::int64_t end() const { return first_ + static_cast<std::int64_t>(rows_[0].size()); }

    void append(const Sample* const* rows, int count);
    /// Keeps what symbols from `time` on need.
    void forget_before(double time);
    /// Forgets all, and goes on at sample `first`.
    void restart_at(std::int64_t first);

    /// (antenna, symbol): `count` symbols, `step` samples apart from `time` on. `frequency` is
    /// taken out, with no turn at sample `origin`.
    Samples symbols(double time, double step, int count, double frequency, double origin) const;

    /// The samples that `search` reads from `from` on.
    int search_span() const;
    /// Looks through one stretch at every frequency, and moves `from` on if nothing is there.
    std::optional<TrainingMatch> search(double& from) const;
    /// The training that is within `slack` samples of `time`, or a symbol more. Pilots that explain
    /// the share `clean` are spared the look for interferers.
    std::optional<TrainingMatch> near(double time, double slack, double frequency,
                                      double clean) const;

private:
    TrainingMatch at(double time, double frequency, double clean = 1) const;
    Samples pilots(double time, double frequency) const;
    Samples whitened(const TrainingMatch& match, double time) const;
    TrainingMatch refined(TrainingMatch match, double clean = 1) const;
    TrainingMatch best_frequency(const Samples& grid, int index, double turn) const;
    std::optional<TrainingMatch> first_in(const Samples& grid, double from) const;

    int sps_;
    int per_symbol_; ///< times that the search tries
    Training training_;
    Pulse pulse_;
    double least_explained_;
    std::vector<Samples> rows_;
    std::int64_t first_ = 0;
};

} // namespace gr::mzf::flat
