// SPDX-License-Identifier: GPL-3.0-or-later
// Both halves of the engine on whole arrays, in tiles that stay in cache.
#pragma once

#include "detection/demapper.h"

namespace gr::mzf
{

/// Blocks of `uses` vectors, each through one channel. Every symbol takes the widest stream's
/// items.
struct Batch {
    /// These blocks alone.
    Batch part(const Problem& problem, Range some) const;

    std::size_t blocks, uses;
    const std::complex<float>* received; ///< (block, n_rx, use)
    void* decided;                       ///< (block, n_tx, use, item)
    const float* priors;                 ///< like `decided`, or null
    Output output;
    double llr_clip, llr_scale;
    int threads;
};

/// Under this many uses, neighbouring blocks share a SIMD vector, as subcarriers do.
inline constexpr std::size_t kLongBlock = 48;

/// Each of `blocks`, b, goes through the weights of channel `channel_of[b]`, or of channel b if
/// that is null.
SearchCounts apply_to_batch(const Problem& problem, const float* weights,
                            const std::int64_t* channel_of, const Batch& batch, Range blocks);

/// Each of `blocks`, b, goes through channel b, whose weights are not kept. The optimizer's cut-off
/// searches count too.
SearchCounts detect_batch(const Problem& problem, Channels channels, const NoiseModel& noise,
                          Status* status, const Batch& batch, Range blocks);

struct BlockPart {
    std::size_t block;
    Range uses;
};

/// The same, with part p going through channel p.
SearchCounts detect_parts(const Problem& problem, Channels channels, const NoiseModel& noise,
                          Status* status, const Batch& batch, const std::vector<BlockPart>& parts);

} // namespace gr::mzf
