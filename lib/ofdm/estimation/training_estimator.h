// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/spur_search.h"
#include "ofdm/sync/synchronizer.h"

namespace gr::mzf::ofdm
{

/// What the training says, in units where every antenna's noise has variance 1.
struct ChannelState {
    int antennas = 0;
    int live_antennas = 0;      ///< those whose samples vary at all
    Samples channel;            ///< (used bin, antenna, stream)
    float raw_variance = 0;     ///< of one entry of `channel` before it was smoothed
    float estimation_noise = 0; ///< what the error of `channel` adds to the noise
    float random_tx_error = 0;  ///< EVM², of the part that differs between repeats
    std::vector<float> levels;  ///< RMS of each antenna's input
    // How well the spurs are known: the mean and the RMS spread of the windows' offsets, and the
    // precision of an amplitude.
    double mean_window = 0;
    double window_spread = 0;
    float tone_precision = 0;
};

/// Estimates frequency offset, DC offset, spurs, noise and channel from a frame's training.
class TrainingEstimator
{
public:
    TrainingEstimator(const OfdmLayout& layout, int antennas);
    TrainingEstimator(const TrainingEstimator&) = delete;
    TrainingEstimator& operator=(const TrainingEstimator&) = delete;

    /// Also fills in `tuning`, for the rest of the frame.
    ChannelState estimate(const SampleBuffer& buffer, const FrameTiming& timing, Tuning& tuning);

private:
    void measure_levels(const SampleBuffer& buffer, Tuning& tuning, ChannelState& state) const;
    void refine_frequency(Tuning& tuning) const;
    void settle_offsets(const SampleBuffer& buffer, Tuning& tuning);
    void fit_channel();

    OfdmLayout layout_;
    int antennas_;
    int count_;
    const DelayModels& models_;
    ChannelSmoother smoother_;
    TrainingSlots slots_;
    SpurSearch spur_search_;

    // The last fit. The first two are (used bin, stream, antenna): a vector for each observation.
    Samples responses_;
    Samples differences_;
    std::vector<float> misfit_; ///< (antenna, used bin)
    float noise_left_ = 0;
};

} // namespace gr::mzf::ofdm
