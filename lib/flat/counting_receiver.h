// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat/noise_average.h"
#include "flat/stage.h"
#include "flat/training.h"
#include "support/running_mean.h"

namespace gr::mzf::flat
{

/// The receiver without `sync`: it counts its way from pilots to pilots, and says when they
/// are not there.
class CountingReceiver final : public Stage
{
public:
    /// The first pilot is item `delay`.
    CountingReceiver(int n_rx, const Format& format, int delay);

    int take(const Sample* const* rows, int count, Pieces& pieces) override;
    void skip(std::uint64_t known) override;

private:
    IntervalEstimate estimate();
    bool pilots_fit(double explained, double whitened);

    int antennas_;
    Training training_;
    std::uint64_t period_;
    NoiseAverage noise_;
    Samples channel_;  ///< of the interval under way
    Samples received_; ///< (antenna, pilot)
    std::uint64_t position_ = 0;
    std::uint64_t pilots_at_; ///< of the interval in hand, or of the next
    RunningMean explained_{16};
    RunningMean whitened_{16}; ///< the same share, with interferers nulled
    bool in_doubt_ = false;
};

} // namespace gr::mzf::flat
