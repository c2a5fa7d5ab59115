// SPDX-License-Identifier: GPL-3.0-or-later
// Finds tones in what the channel estimate leaves of the training. A search in the raw spectrum
// would take the pilots for spurs, since they are spectral lines too.
#pragma once

#include "ofdm/estimation/training_slots.h"

namespace gr::mzf::ofdm
{

class SpurSearch
{
public:
    static constexpr std::size_t kMostSpurs = 6;

    /// `slots` and `layout` must outlive this.
    SpurSearch(TrainingSlots& slots, const OfdmLayout& layout);

    /// `misfit` is the energy that the channel left unexplained: (antenna, used bin).
    std::optional<Spur> find(const std::vector<float>& misfit, const Tuning& tuning);

    /// Measures a spur again, from slots that were read with its amplitudes at 0.
    Spur refine(double frequency);

private:
    struct Peak {
        Spur spur;
        float explained; ///< in noise variances
    };

    float explained(const TrainingSlots::ToneFit& fit) const;
    Peak search(double lowest, double highest);

    TrainingSlots& slots_;
    std::vector<float> frequencies_;
    double bin_width_;
    double step_; ///< under half the width of a tone's peak, in radians per sample
    std::vector<float> precisions_;
};

} // namespace gr::mzf::ofdm
