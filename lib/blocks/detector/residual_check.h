// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/schedule.h"
#include "detection/demapper.h"
#include "detection/optimizer.h"
#include "support/running_mean.h"

#include <gnuradio/mzf/detector.h>

namespace gr::mzf
{

/// Checks that estimates and samples belong together, on a few vectors of an interval.
///
/// It decides them anew with `ml`: the least |y - H x|² over all x is at most the noise of that
/// vector, which does not hold for the decisions of a weaker detector. Intervals are checked one
/// by one at first, and then as often as a small share of the detector's time allows.
class ResidualCheck
{
public:
    ResidualCheck(const DetectorSettings& settings, Alphabets& alphabets, DetectorTally& tally);

    void reset();
    /// An interval begins at item `position`. It is checked only if it `is_reliable`.
    void begin(Interval interval, std::uint64_t position, bool is_reliable);
    /// The items from `position` on, which start at `first` in the inputs.
    void observe(const gr_vector_const_void_star& inputs, std::size_t first, std::uint64_t position,
                 std::size_t count);
    /// Judges by the vectors that are in hand.
    void conclude();

    /// Mean |H|² per entry over the residual per antenna, from the last few checks.
    std::optional<double> snr_db() const;

private:
    struct Decider {
        Optimizer optimizer;
        Demapper demapper;
    };
    struct Residuals {
        std::vector<double> energies;
        bool are_least; ///< no search was cut off
    };

    Decider& decider();
    std::size_t subcarrier(std::size_t chosen) const;
    Residuals residuals_of(const std::vector<std::complex<double>>& channels, double noise);
    void judge(const Residuals& found, const std::vector<double>& noise);
    void count_mismatch();
    void judge_llrs(const std::vector<double>& residuals, const std::vector<double>& noise,
                    double factor);

    const DetectorSettings& settings_;
    const LinkShape shape_;
    Alphabets& alphabets_;
    DetectorTally& tally_;
    std::size_t width_;   ///< subcarriers in a check
    std::int64_t budget_; ///< items for each check, in the long run
    std::map<Orders, Decider> deciders_;

    Interval interval_;
    bool is_counted_ = false;
    std::uint64_t began_ = 0;
    std::uint64_t stride_ = 1;
    std::uint64_t next_ = UINT64_MAX; ///< the item to take next
    std::uint64_t checked_from_ = 0;
    std::int64_t paid_until_ = 0;
    std::size_t checks_ = 0;
    int failures_in_a_row_ = 0;
    std::vector<std::vector<gr_complex>> samples_; ///< per antenna, subcarrier fastest
    RunningMean received_{16}, signal_{32}, residual_{8};
};

} // namespace gr::mzf
