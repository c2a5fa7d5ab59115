// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/allocator/allocation.h"
#include "ofdm/estimation/training_estimator.h"

namespace gr::mzf::ofdm
{

/// What a frame's sync words say.
struct SyncEstimate {
    ChannelMatrices channel;      ///< on every place of a vector; zero where nothing is sent
    std::vector<float> noise_var; ///< per antenna, with what the channel's error adds
    int carrier_offset = 0;       ///< the even number of carriers that Schmidl-Cox cannot see
    bool has_training = true;
    std::optional<int> silent_stream;
};

/// The packet receivers' estimation, for frames that other blocks have found and transformed.
/// A frame is whole vectors, as (antenna, symbol, place).
class SpectrumEstimator
{
public:
    /// `follow` gets the symbols from `first` on, counted after the sync words.
    SpectrumEstimator(const Allocation& allocation, int antennas, int first);

    /// `frame` begins with the sync words.
    SyncEstimate train(const ResourceGrid& frame);
    /// Takes the carrier offset out of `symbols`, and what their pilots show of the phase and the
    /// sample clock.
    void follow(const SyncEstimate& estimate, ResourceGrid& symbols) const;

private:
    std::pair<int, bool> find_offset(const ResourceGrid& frame) const;
    std::vector<float> measure_noise(const ResourceGrid& frame, int offset) const;
    void gather(const Sample* vector, int symbol, int offset, float gain, Sample* used) const;
    Sample offset_turn(int symbol, int offset) const;
    std::optional<int> find_silent_stream() const;

    const Allocation allocation_;
    const Numerology numerology_;
    const int first_;
    TrainingEstimator estimator_;
};

} // namespace gr::mzf::ofdm
