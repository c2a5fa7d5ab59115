// SPDX-License-Identifier: GPL-3.0-or-later
// The learning on whole arrays. Their blocks are the intervals, in order.
#pragma once

#include "detection/batch.h"

namespace gr::mzf::learning
{

/// The channels of a batch, and what was given for them.
struct BatchChannels {
    const Problem& problem;
    Channels channels;
    std::size_t count;
    const Noise& noise;
    const std::int64_t* channel_of; ///< each block's, or null for block b to have channel b
    const float* weights;           ///< for `channels` and `noise` as they are, or null
    Status* status;                 ///< takes that of each channel which is designed
};

/// Decides a batch with H and the noise as its samples show them.
SearchCounts detect_adaptively(const BatchChannels& given, const Batch& batch);

/// Each antenna's noise and the transmitter's error, with no regard to `given.noise`. Empty if no
/// block has a usable channel and samples.
std::optional<Noise> estimate_noise(const BatchChannels& given, const Batch& batch);

} // namespace gr::mzf::learning
