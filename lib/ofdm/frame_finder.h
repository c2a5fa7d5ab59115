// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/cleaning/impulse_blanker.h"
#include "ofdm/collisions/collision_resolver.h"

namespace gr::mzf::ofdm
{

/// Cuts frames out of a stream of samples. It holds few frames' samples, and its output does not
/// depend on how the input is cut into pieces.
class FrameFinder
{
public:
    /// `format` must outlive the finder. Given a way to `decode`, it takes overlapping frames
    /// apart, and those come out decoded.
    FrameFinder(FrameFormat& format, int antennas, CollisionResolver::Decode decode = nullptr);

    void push(const Sample* const* inputs, int count);
    /// The next frame to end, or null until more is pushed.
    std::unique_ptr<Frame> next();
    /// Says that the next samples, from `position`, do not continue the last ones.
    void restart(std::int64_t position);
    /// Whether frames may wait for more samples, as one that overlaps them may yet be subtracted.
    bool is_holding() const { return resolver_ && resolver_->is_holding(); }
    /// `next` then makes what it can of the samples that have come, and holds nothing back.
    void let_go();
    /// While this is off, frames that overlap go on as any other does.
    void resolve_collisions(bool on);
    int antennas() const { return buffer_.antennas(); }
    std::int64_t position() const { return buffer_.appended_end(); }

    /// The search's; `frames`; `bad_samples`, NaN or infinite and taken as 0; `impulses`, blanked.
    /// Safe from any thread.
    Counts counts() const { return merged(search_.counts(), counters_.counts()); }
    std::uint64_t bad_sample_count() const { return counters_.total(bad_samples); }

private:
    enum Count { frames, bad_samples, impulses };

    SampleBuffer buffer_;
    ImpulseBlanker blanker_;
    FrameSearch search_;
    std::optional<CollisionResolver> resolver_;
    Counters counters_{{"frames", "bad_samples", "impulses"}};
};

} // namespace gr::mzf::ofdm
