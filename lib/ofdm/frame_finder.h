// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame_search.h"
#include "ofdm/sync/impulse_blanker.h"

namespace gr::mzf::ofdm
{

/// Cuts frames out of a stream of samples. It holds few frames' samples, and its output does not
/// depend on how the input is cut into pieces.
class FrameFinder
{
public:
    /// `format` must outlive the finder.
    FrameFinder(FrameFormat& format, int antennas, FrameSearch::Options options = {})
        : buffer_(antennas), search_(format, antennas, std::move(options))
    {
        restart(0);
    }

    /// The samples from `kept` on stay, even if the finder is done with them.
    void push(const Sample* const* inputs, int count, std::int64_t kept = kNever)
    {
        buffer_.discard_before(std::min(search_.oldest_needed(), kept));
        counters_.add(bad_samples, buffer_.append(inputs, count));
        counters_.add(impulses, blanker_.blank(buffer_));
    }
    /// Searches on, and returns the position at which the next frame ends, or kNever.
    std::int64_t next_end()
    {
        search_.advance(buffer_);
        return search_.next_end();
    }
    /// The next frame to end, or null until more is pushed.
    std::unique_ptr<Frame> next()
    {
        return next_end() <= buffer_.end() ? search_.take(buffer_) : nullptr;
    }
    /// Says that the next samples, from `position`, do not continue the last ones.
    void restart(std::int64_t position)
    {
        buffer_.restart(position, search_.reach());
        blanker_.restart(position, buffer_.antennas());
        search_.restart(position);
    }

    const SampleBuffer& samples() const { return buffer_; }
    const FrameSearch& search() const { return search_; }
    /// The search's; `bad_samples`, NaN or infinite and taken as 0; `impulses`, blanked.
    /// Safe from any thread.
    Counts counts() const { return merged(search_.counts(), counters_.counts()); }
    std::uint64_t bad_sample_count() const { return counters_.total(bad_samples); }

private:
    enum Count { bad_samples, impulses };

    SampleBuffer buffer_;
    ImpulseBlanker blanker_;
    FrameSearch search_;
    Counters counters_{{"bad_samples", "impulses"}};
};

} // namespace gr::mzf::ofdm
