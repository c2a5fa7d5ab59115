// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/survey.h"

#include <deque>

namespace gr::mzf::learning
{

/// The one complex number by which every H is wrong, as after a wrong scale of the constellation or
/// a stale phase. It is the gain that brings the ZF outputs closest to their grid.
class GainFit
{
public:
    void add(const std::vector<ChannelSamples>& probe, const Survey& survey);
    void clear() { *this = {}; }

    /// `current`, unless another gain proves itself, or no gain does as well.
    Sample best(Sample current) const;

private:
    /// One stream's outputs through one channel.
    struct Outputs {
        const Alphabet* alphabet;
        Samples levels;
        double noise_gain;
    };
    /// How the outputs, divided by a gain, lie on the grid. All are weighted means.
    struct Match {
        Sample gain;
        Sample better;              ///< the least-squares gain for these decisions
        double mse;                 ///< in levels² on one axis
        std::vector<double> errors; ///< each stream's energy on one axis, unweighted
        double decided;             ///< the decisions' energy over the constellation's
    };

    std::vector<double> weights() const;
    Match match(Sample gain, const std::vector<double>& weights) const;
    Match settled(Match start, const std::vector<double>& weights) const;
    Sample from_moments(const std::vector<double>& weights) const;

    std::deque<Outputs> outputs_;
    std::size_t values_ = 0;
};

} // namespace gr::mzf::learning
