// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

#include <deque>
#include <functional>

namespace gr::mzf::ofdm
{

/// Serves a FrameFinder where frames overlap. It decodes a suspect frame at once. If its check
/// holds it subtracts it, and has what is left searched again. If not, it has the frame searched
/// for another, behind a null. It holds frames back until no search can change them.
class CollisionResolver
{
public:
    using Decode = std::function<void(Frame&)>;
    using Frames = std::vector<std::unique_ptr<Frame>>;

    struct Rewind {
        std::int64_t position;
        std::optional<Span> failed; ///< the frame to null, if none was subtracted
    };

    /// `format` must outlive the resolver.
    CollisionResolver(FrameFormat& format, Decode decode)
        : format_(format), decode_(std::move(decode))
    {
    }

    /// How far before a frame's origin it may read, or have the search go on from.
    int lookback() const
    {
        return format_.lead() + format_.shortest_frame() + 4 * layout().fft_size;
    }
    /// The search can reach this far before a frame's end without samples past that.
    int margin() const
    {
        return format_.shortest_frame() + 5 * layout().fft_size + layout().symbol_length();
    }
    std::int64_t oldest_origin() const;
    /// Where the search must next pause, for `release`.
    std::int64_t next_due(std::int64_t position) const;

    /// Notes which others a new frame overlaps. False if it is what is left of one that came out.
    bool admit(Frame& frame, const Frames& open);
    /// Takes a frame whose samples have all come, and says where to search again, if anywhere.
    /// If it throws, the caller still has the frame.
    std::optional<Rewind> take(std::unique_ptr<Frame>& frame, SampleBuffer& input, bool has_time);
    /// A frame that can go on, now that the search has reached `position`; or null.
    std::unique_ptr<Frame> release(std::int64_t position, const Frames& open);
    /// Subtracts the echoes that had not come with their frames.
    void subtract_rest(SampleBuffer& input);
    bool is_holding() const { return !held_.empty(); }
    /// Every frame that is held can go on as it is.
    void let_go();
    /// The samples have broken off.
    void restart();

private:
    struct Held {
        std::unique_ptr<Frame> frame;
        std::int64_t due;
        bool may_improve; ///< once a frame that overlaps it has been subtracted
    };

    const OfdmLayout& layout() const { return format_.preamble().layout; }
    Span span_of(const Frame& frame) const
    {
        return {frame.tuning.origin - format_.lead(), frame.end()};
    }
    bool overlap(Span a, Span b) const
    {
        return std::min(a.end, b.end) - std::max(a.first, b.first) > layout().fft_size / 2;
    }
    bool is_same(Span a, Span b) const
    {
        return std::abs(a.first - b.first) + std::abs(a.end - b.end) <= 2 * layout().prefix;
    }
    bool may_rewind(std::int64_t position, std::int64_t end);
    void settle(const Frame& frame);
    void hold(std::unique_ptr<Frame> frame, std::int64_t due, bool may_improve = false);

    FrameFormat& format_;
    Decode decode_;
    std::deque<Held> held_;            ///< the earliest due first
    std::deque<Span> settled_;         ///< the last frames that must not come out again
    std::deque<std::int64_t> rewound_; ///< from where the last searches went back
    std::deque<SampleBuffer> copies_;  ///< still to be subtracted
};

} // namespace gr::mzf::ofdm
