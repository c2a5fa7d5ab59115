// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/channel_smoother.h"
#include "ofdm/sync/symbol_reader.h"
#include "ofdm/sync/synchronizer.h"

namespace gr::mzf::ofdm
{

/// What the training says, in units where every antenna's noise has variance 1.
struct ChannelState {
    int antennas = 0;
    int live_antennas = 0;      ///< those whose samples vary at all
    Samples channel;            ///< (used bin, antenna, stream)
    float estimation_noise = 0; ///< what the error of `channel` adds to the noise
    float random_tx_error = 0;  ///< EVM², of the part that differs between repeats
    std::vector<float> levels;  ///< RMS of each antenna's input
};

/// Estimates frequency offset, DC offset, noise and channel from a frame's training.
class TrainingEstimator
{
public:
    TrainingEstimator(const OfdmLayout& layout, int antennas);

    /// Also sets `reader` up for the rest of the frame.
    ChannelState estimate(const SampleBuffer& buffer, const FrameTiming& timing,
                          SymbolReader& reader);

private:
    int window_offset(int stream, int repeat) const;
    Sample* bins(int antenna, int stream, int repeat);
    void measure_levels(const SampleBuffer& buffer, SymbolReader& reader, ChannelState& state);
    void read_slots(const SampleBuffer& buffer, SymbolReader& reader);
    void refine_frequency(SymbolReader& reader);
    void refine_dc(SymbolReader& reader);

    OfdmLayout layout_;
    int antennas_;
    int count_;
    Samples training_; ///< on the used bins
    ChannelSmoother smoother_;
    Samples slots_; ///< (antenna, stream, repeat, used bin), divided by the training
};

} // namespace gr::mzf::ofdm
