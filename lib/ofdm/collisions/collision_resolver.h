// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/collisions/residual.h"
#include "ofdm/frame_finder.h"

#include <deque>
#include <list>

namespace gr::mzf::ofdm
{

/// Wraps a FrameFinder, and takes overlapping frames apart. The finder makes the first search, on
/// samples that stay untouched, and each of its frames comes out unless a better reading of it
/// does. So this can only add frames.
///
/// A suspect frame is decoded at once, and subtracted if its check holds. Around such frames a
/// second search runs on the residual, and behind nulls. It follows the first in steps that hang
/// on positions alone, and never on how many samples have come.
class CollisionResolver
{
public:
    using Decode = std::function<void(Frame&)>;

    /// `format` must outlive the resolver.
    CollisionResolver(FrameFormat& format, int antennas, Decode decode);

    const FrameFinder& finder() const { return finder_; }
    void push(const Sample* const* inputs, int count)
    {
        finder_.push(inputs, count, oldest_needed());
    }
    /// A frame that nothing can change any more, or null until more samples come. A suspect one
    /// comes out decoded.
    std::unique_ptr<Frame> next();
    /// The samples have broken off. Frames that are held come out as they are.
    void restart(std::int64_t position);
    /// Whether frames may wait for more samples, as one that overlaps them may yet be subtracted.
    bool is_holding() const { return !held_.empty() || (is_searching_ && now_ < input_.end()); }
    /// `next` then makes what it can of the samples that have come, and holds nothing back.
    void let_go() { is_letting_go_ = true; }
    /// While this is off, frames that overlap go on as any other does.
    void enable(bool on) { is_enabled_ = on; }

private:
    /// A frame that has failed, or has not been tried as the residual will serve it better.
    struct Held {
        std::unique_ptr<Frame> frame;
        int changes = 0;         ///< the subtractions that its last reading had the benefit of
        bool was_nulled = false; ///< it has been read behind a null on another frame
    };

    const OfdmLayout& layout() const { return format_.preamble().layout; }
    int margin() const { return first_.margin(); }
    Span span_of(const Frame& frame) const
    {
        return {frame.tuning.origin - format_.lead(), frame.end()};
    }
    bool is_same(Span a, Span b) const
    {
        return std::abs(a.first - b.first) + std::abs(a.end - b.end) <= 2 * layout().prefix;
    }
    /// Of two different frames.
    bool overlap(Span a, Span b) const
    {
        return std::min(a.end, b.end) - std::max(a.first, b.first) > layout().fft_size / 2 &&
               !is_same(a, b);
    }
    int changes_in(const Frame& frame) const { return residual_.changes_in(span_of(frame)); }
    bool is_settled(const Frame& frame) const;
    bool overlaps_open(Span span) const;
    void mark_overlaps(Frame& frame);
    Held* held_as(const Frame& frame);

    std::int64_t oldest_needed() const;
    std::int64_t next_event();
    void step(bool is_last);
    void forget();
    std::int64_t earliest() const { return std::max(searched_.first, kept_from_); }
    void take_first(std::unique_ptr<Frame> frame);
    void take_second(std::unique_ptr<Frame> frame);
    void try_held(Held& held);
    void keep_better(Held& held, std::unique_ptr<Frame> frame);
    void settle(std::unique_ptr<Frame> frame);
    Held* finished(bool is_last);
    void release(Held& held);
    void search(Span span, const SharedWhitener& whitener);
    void follow_up(Held& held);
    bool may_go_back(std::int64_t position);

    FrameFormat& format_;
    FrameFinder finder_;
    const FrameSearch& first_ = finder_.search();
    const SampleBuffer& input_ = finder_.samples();
    Decode decode_;
    Residual residual_;
    FrameSearch second_;

    bool is_enabled_ = true;
    bool is_letting_go_ = false;
    bool is_searching_ = false;
    std::int64_t kept_from_ = 0; ///< no search goes back further
    std::int64_t now_ = 0;       ///< every frame that ends by here has been dealt with
    Span searched_{};            ///< the second search is for frames that begin in here
    SharedWhitener whitener_;    ///< with which it started

    std::deque<std::int64_t> bad_headers_; ///< of the first search: another frame may have hit them
    std::list<Held> held_;
    std::deque<std::unique_ptr<Frame>> ready_;
    std::deque<Span> settled_;           ///< the last frames that came out
    std::deque<std::int64_t> gone_back_; ///< from where the second search last went back
};

} // namespace gr::mzf::ofdm
