// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat/noise_average.h"
#include "flat/pilot_finder.h"
#include "flat/stage.h"
#include "support/running_mean.h"

namespace gr::mzf::flat
{

/// The receiver with `sync`. It gives an interval once it has seen the trainings before and after
/// it, and takes timing, frequency and channel from the two. Whatever breaks the stream between
/// them thus costs that interval, and never gives one that is out of step.
class SyncReceiver final : public Stage
{
public:
    /// The search begins at item `delay`.
    SyncReceiver(int n_rx, const Format& format, int delay);

    int take(const Sample* const* rows, int count, Pieces& pieces) override;
    void finish(Pieces& pieces) override;
    void skip(std::uint64_t known) override;

    /// Times that the pilots stayed away after an interval.
    std::uint64_t losses() const { return losses_; }
    /// Intervals' worth of samples since the last interval, or since the start.
    double intervals_missed() const;

private:
    double period() const { return period_.empty() ? nominal_period_ : period_.value(); }
    double slack() const;
    std::int64_t needed() const;
    void advance(Pieces& pieces);
    void search_from(double time);
    double pilot_snr(const TrainingMatch& match) const;
    bool follows(const TrainingMatch& closing) const;
    std::optional<TrainingMatch> better_between(const TrainingMatch& closing) const;
    void note(const TrainingMatch& match, const PilotFit* opening = nullptr);
    Piece interval_until(const TrainingMatch* closing);
    IntervalEstimate estimate_between(const TrainingMatch* closing);

    Format format_;
    PilotFinder finder_;
    NoiseAverage noise_;
    int length_; ///< of a training
    double nominal_period_;
    double search_from_;
    double given_until_; ///< the end of the last interval
    std::optional<TrainingMatch> opening_;
    RunningMean period_{16}; ///< in samples; empty until an interval has come
    RunningMean coarse_{64}; ///< the frequency within trainings
    double frequency_ = 0;
    std::uint64_t losses_ = 0;
};

} // namespace gr::mzf::flat
