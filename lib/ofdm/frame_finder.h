// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/cleaning/impulse_blanker.h"
#include "ofdm/collisions/collision_resolver.h"
#include "ofdm/sync/preamble_search.h"

namespace gr::mzf::ofdm
{

/// Cuts frames out of a stream of samples: sync, training and header. It holds few frames' samples,
/// and its output does not depend on how the input is cut into pieces.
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
    /// Whether a frame waits for more samples, as one that overlaps it may yet be subtracted.
    bool is_holding() const { return resolver_ && resolver_->is_holding(); }
    /// Such frames come out as they are.
    void let_go();
    /// While this is off, frames that overlap go on as any other does.
    void resolve_collisions(bool on) { resolves_ = on; }
    int antennas() const { return buffer_.antennas(); }
    std::int64_t position() const { return buffer_.appended_end(); }

    /// `frames`; `bad_headers`, where training was found but no valid header after it;
    /// `cut_frames`, in which the samples broke off; `buried_frames`, given up under later ones;
    /// `bad_samples`, NaN or infinite and taken as 0; `impulses`, blanked. Safe from any thread.
    Counts counts() const { return counters_.counts(); }
    std::uint64_t bad_sample_count() const { return counters_.total(bad_samples); }

private:
    enum Count { frames, bad_headers, cut_frames, buried_frames, bad_samples, impulses };
    /// No sample is decoded in more frames than this, whatever their headers claim.
    static constexpr std::size_t kMostOverlapping = 3;

    bool find_header();
    void open(std::unique_ptr<Frame> frame);
    void rewind(const CollisionResolver::Rewind& rewind);
    static std::int64_t start_of(const Frame& frame)
    {
        const std::vector<int>& leads = frame.tuning.leads;
        return frame.tuning.origin - *std::max_element(leads.begin(), leads.end()) -
               Whitener::kMostLag;
    }

    FrameFormat& format_;
    const OfdmLayout& layout_; ///< of the preamble
    SampleBuffer buffer_;
    ImpulseBlanker blanker_;
    PreambleSearch search_;
    std::optional<CollisionResolver> resolver_;
    bool resolves_ = true;
    Counters counters_{
        {"frames", "bad_headers", "cut_frames", "buried_frames", "bad_samples", "impulses"}};

    std::unique_ptr<Frame> trained_;           ///< its header has yet to be read
    std::vector<std::unique_ptr<Frame>> open_; ///< their ends have yet to come, the earliest last
    std::int64_t occupied_until_ = 0;
    std::int64_t last_training_ = 0; ///< that had no good header
    std::int64_t first_ = 0;         ///< the position of the last restart
    std::int64_t counted_ = 0;       ///< bad headers before this have been counted
};

} // namespace gr::mzf::ofdm
