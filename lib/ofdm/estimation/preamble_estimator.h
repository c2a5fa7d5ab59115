// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/noise_estimator.h"
#include "ofdm/estimation/spur_search.h"
#include "ofdm/sync/synchronizer.h"

namespace gr::mzf::ofdm
{

/// Estimates frequency offset, DC offset, I/Q image, spurs, noise and channel from the training by
/// which a frame was found. There each stream in turn sends one symbol twice.
class PreambleEstimator
{
public:
    /// `numerology` must outlive the estimator.
    PreambleEstimator(const Numerology& numerology, int antennas);

    /// Also fills in `tuning`, for the rest of the frame: if `is_thorough`, with spurs and images.
    ChannelState estimate(const SampleBuffer& buffer, const FrameTiming& timing, Tuning& tuning,
                          bool is_thorough);
    /// The RMS of each antenna in the training that `tuning` points to.
    std::vector<float> levels(const SampleBuffer& buffer, Tuning tuning) const;

private:
    void measure_levels(const SampleBuffer& buffer, Tuning& tuning, ChannelState& state) const;
    void refine_frequency(Tuning& tuning) const;
    void settle_offsets(const SampleBuffer& buffer, Tuning& tuning);
    bool find_images(const SampleBuffer& buffer, Tuning& tuning);
    TrainingNoise measure_noise() const;

    const OfdmLayout& layout_;
    const std::vector<int>& bins_;
    int antennas_;
    int count_;
    SymbolReader reader_;
    TrainingEstimator training_;
    TrainingEstimator mirrored_; ///< reads it with its image
    SpurSearch spur_search_;
    ChannelSmoother smoother_;
};

} // namespace gr::mzf::ofdm
