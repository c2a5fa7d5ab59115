// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/scheduler.h"

namespace gr::mzf
{

/// The first `n_rx` inputs of a block, as one stream whose item count survives unlock().
///
/// unlock() empties every buffer, each by a different amount, and restarts their counters at zero.
/// Knowing what each held lets the antennas, and the intervals, be lined up again.
class AntennaInputs
{
public:
    /// After unlock() it resumes at a multiple of `group` items.
    AntennaInputs(gr::block& block, int n_rx, int group = 1);

    /// Whether the block still has the buffers of the last `start`.
    bool has_same_buffers() const { return buffers_.are_those_of(block_); }
    /// Call from check_topology(), where the threads are stopped and the buffers still full.
    void note_fill();
    /// Call from start(). Returns the items that unlock() discarded.
    std::uint64_t start();

    /// The next item to decide.
    std::uint64_t position() const;
    /// Where item 0 of input 0, as GNU Radio counts now, lies.
    std::uint64_t origin() const { return origins_[0]; }

    /// Skips the antennas that are behind. False if all are already in line.
    bool catch_up(const gr_vector_int& available, bool& progressed);
    /// The same for a block that only reads: the items that every antenna offers in line.
    int line_up(const gr_vector_int& available);
    void consume(std::size_t items);
    /// Whether some antenna has ended, with at most `left` items still waiting.
    bool has_ended(int left = 0) const;
    /// Whether some antenna will never have this item.
    bool ends_before(std::uint64_t item) const;

    /// Those of one input, from `first` up to `end`.
    std::vector<gr::tag_t> tags_of(int port, std::uint64_t first, std::uint64_t end) const;
    /// Those of all antennas, in order. One that stands on several, as rx_time does, comes once.
    std::vector<gr::tag_t> merged_tags(std::uint64_t first, std::uint64_t end) const;

private:
    gr::block& block_;
    const std::uint64_t group_;
    InputBuffers buffers_;
    std::vector<std::uint64_t> origins_;
    std::vector<std::uint64_t> filled_to_;
    std::uint64_t stopped_at_ = 0;
    std::uint64_t resume_at_ = 0;
};

} // namespace gr::mzf
