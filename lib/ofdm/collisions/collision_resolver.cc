// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/collisions/collision_resolver.h"

#include "ofdm/collisions/collision_test.h"
#include "ofdm/residual/subtraction.h"

namespace gr::mzf::ofdm
{
namespace
{

bool has_all_packets_of(const Frame& frame, const Frame& other)
{
    return std::all_of(other.packets.begin(), other.packets.end(), [&](const Bytes& packet) {
        return std::find(frame.packets.begin(), frame.packets.end(), packet) != frame.packets.end();
    });
}

} // namespace

CollisionResolver::CollisionResolver(FrameFormat& format, int antennas, Decode decode)
    : format_(format),
      finder_(format, antennas,
              {nullptr, [this](std::int64_t origin) { bad_headers_.push_back(origin); }}),
      decode_(std::move(decode)), residual_(input_),
      second_(format, antennas, {[this](const Frame& frame) { return !is_settled(frame); }})
{
}

void CollisionResolver::restart(std::int64_t position)
{
    finder_.restart(position);
    for (Held& held : held_) {
        ready_.push_back(std::move(held.frame));
    }
    held_.clear();
    bad_headers_.clear();
    settled_.clear();
    gone_back_.clear();
    residual_.clear();
    is_searching_ = is_letting_go_ = false;
    kept_from_ = now_ = position;
}

std::int64_t CollisionResolver::oldest_needed() const
{
    const std::int64_t origin =
        std::min(first_.oldest_origin(), bad_headers_.empty() ? kNever : bad_headers_.front());
    return std::min(origin - format_.header_reach(), is_searching_ ? earliest() : kNever) -
           second_.reach();
}

/// Moves `kept_from_` up to what the frames under way may need, and forgets all before it.
void CollisionResolver::forget()
{
    std::int64_t origin =
        std::min(now_ - margin(), is_searching_ ? second_.oldest_origin() : kNever);
    for (const Span span : first_.begun()) {
        origin = std::min(origin, span.end >= now_ ? span.first + format_.lead() : kNever);
    }
    for (const Held& held : held_) {
        origin = std::min(origin, held.frame->tuning.origin);
    }
    kept_from_ = std::max(kept_from_, origin - format_.header_reach());
    residual_.discard_before(
        std::min(kept_from_ - second_.reach(), is_searching_ ? second_.oldest_needed() : kNever));
}

bool CollisionResolver::is_settled(const Frame& frame) const
{
    return std::any_of(settled_.begin(), settled_.end(),
                       [&](Span other) { return is_same(span_of(frame), other); });
}

/// The first search may be ahead, but only frames that it is sure to have found by now count.
bool CollisionResolver::overlaps_open(Span span) const
{
    const auto overlaps = [&](Span other) {
        return other.first + format_.lead() + margin() <= now_ && other.end > now_ &&
               overlap(span, other);
    };
    return std::any_of(first_.begun().begin(), first_.begun().end(), overlaps) ||
           (is_searching_ && std::any_of(second_.begun().begin(), second_.begun().end(), overlaps));
}

void CollisionResolver::mark_overlaps(Frame& frame)
{
    const Span span = span_of(frame);
    frame.overlaps = frame.overlaps || overlaps_open(span) ||
                     std::any_of(settled_.begin(), settled_.end(),
                                 [&](Span other) { return overlap(span, other); });
    for (Held& held : held_) {
        if (overlap(span, span_of(*held.frame))) {
            frame.overlaps = held.frame->overlaps = true;
        }
    }
    for (const auto& other : ready_) {
        other->overlaps = other->overlaps || overlap(span, span_of(*other));
    }
}

CollisionResolver::Held* CollisionResolver::held_as(const Frame& frame)
{
    const auto found = std::find_if(held_.begin(), held_.end(), [&](const Held& held) {
        return is_same(span_of(frame), span_of(*held.frame));
    });
    return found == held_.end() ? nullptr : &*found;
}

std::unique_ptr<Frame> CollisionResolver::next()
{
    while (ready_.empty()) {
        if (const std::int64_t event = next_event(); event <= input_.end()) {
            now_ = std::max(now_, event);
            step(false);
        } else if (is_letting_go_) {
            now_ = input_.end();
            step(true);
            is_letting_go_ = false;
        } else {
            return nullptr;
        }
    }
    auto frame = std::move(ready_.front());
    ready_.pop_front();
    return frame;
}

std::int64_t CollisionResolver::next_event()
{
    constexpr int kStep = 256; // under the shortest frame
    const std::int64_t first_end = finder_.next_end();
    return std::min({first_end, bad_headers_.empty() ? kNever : bad_headers_.front() + margin(),
                     is_searching_ ? std::min(second_.next_end(), now_ + kStep) : kNever});
}

/// Deals with all that ends by now. With `is_last`, it waits for nothing more.
void CollisionResolver::step(bool is_last)
{
    if (is_searching_) {
        residual_.extend_to(now_);
    }
    while (!bad_headers_.empty() && (is_last || bad_headers_.front() + margin() <= now_)) {
        const std::int64_t origin = bad_headers_.front();
        bad_headers_.pop_front();
        if (is_enabled_) {
            search({origin - format_.lead(), origin + format_.header_reach()}, nullptr);
        }
    }
    if (first_.next_end() <= now_) {
        take_first(finder_.next());
    }
    while (is_searching_) {
        second_.advance(residual_.samples());
        if (second_.next_end() <= now_) {
            take_second(second_.take(residual_.samples()));
        } else if (Held* held = finished(is_last); held != nullptr && held->frame->passes == 0) {
            try_held(*held);
        } else if (held != nullptr) {
            release(*held);
        } else {
            break;
        }
    }
    for (const auto& frame : ready_) {
        frame->overlaps = frame->overlaps || overlaps_open(span_of(*frame));
    }
    const auto is_wanted = [&](Span span) { return span.first < searched_.end && span.end > now_; };
    is_searching_ =
        is_searching_ && (!held_.empty() || now_ < searched_.end + format_.lead() + margin() ||
                          std::any_of(second_.begun().begin(), second_.begun().end(), is_wanted));
    forget();
}

void CollisionResolver::take_first(std::unique_ptr<Frame> frame)
{
    if (is_settled(*frame)) {
        return;
    }
    mark_overlaps(*frame);
    if (Held* held = held_as(*frame); held != nullptr) {
        decode_(*frame);
        keep_better(*held, std::move(frame));
    } else if (is_enabled_ && (frame->overlaps || frame->follows_bad_header ||
                               shows_second_signal(input_, *frame, format_))) {
        search(span_of(*frame), frame->whitener);
        const bool has_cleaner_samples = frame->overlaps && changes_in(*frame) > 0;
        Held& added = held_.emplace_back(Held{std::move(frame)});
        if (!has_cleaner_samples) {
            try_held(added);
        }
    } else {
        settle(std::move(frame));
    }
}

void CollisionResolver::take_second(std::unique_ptr<Frame> frame)
{
    Held* held = held_as(*frame);
    if (!is_enabled_ || is_settled(*frame) || span_of(*frame).first >= searched_.end) {
        return;
    }
    // The same samples behind the same whitener would fail again.
    const int changes = changes_in(*frame);
    const bool is_nulled = frame->whitener && frame->whitener != whitener_;
    if (held != nullptr && held->changes == changes && (held->was_nulled || !is_nulled)) {
        return;
    }
    mark_overlaps(*frame);
    searched_.end = std::max(searched_.end, frame->end());
    if (held == nullptr) {
        Held& added = held_.emplace_back(Held{std::move(frame)});
        added.changes = changes;
        added.was_nulled = is_nulled;
        return try_held(added);
    }
    held->changes = changes;
    held->was_nulled = is_nulled;
    decode_(*frame);
    if (!frame->intact && held->frame->passes == 0) {
        decode_(*held->frame);
    }
    keep_better(*held, std::move(frame));
}

void CollisionResolver::try_held(Held& held)
{
    decode_(*held.frame);
    follow_up(held);
}

/// Of two readings of one frame, the residual's stands unless the other has a packet that it lacks.
void CollisionResolver::keep_better(Held& held, std::unique_ptr<Frame> frame)
{
    const bool is_better = frame->is_found_again ? has_all_packets_of(*frame, *held.frame)
                                                 : !has_all_packets_of(*held.frame, *frame);
    frame->overlaps = held.frame->overlaps = frame->overlaps || held.frame->overlaps;
    if (!held.frame->intact && (frame->intact || is_better)) {
        held.frame = std::move(frame);
    }
    follow_up(held);
}

/// One that no subtraction can help any more, or null.
CollisionResolver::Held* CollisionResolver::finished(bool is_last)
{
    const auto found = std::find_if(held_.begin(), held_.end(), [&](const Held& held) {
        const Span span = span_of(*held.frame);
        return is_last || (span.end + format_.lead() + margin() <= now_ && !overlaps_open(span));
    });
    return found == held_.end() ? nullptr : &*found;
}

void CollisionResolver::release(Held& held)
{
    settle(std::move(held.frame));
    held_.remove_if([](const Held& each) { return !each.frame; });
}

void CollisionResolver::settle(std::unique_ptr<Frame> frame)
{
    constexpr std::size_t kRemembered = 256; // as many short frames as a long one can hide
    settled_.push_front(span_of(*frame));
    settled_.resize(std::min(settled_.size(), kRemembered));
    ready_.push_back(std::move(frame));
}

/// Has the second search cover this span, and any frame whose header it may have hit.
void CollisionResolver::search(Span span, const SharedWhitener& whitener)
{
    span.first = std::max(span.first + format_.lead() - format_.header_reach(), kept_from_);
    if (is_searching_ && span.first >= searched_.first) {
        searched_.end = std::max(searched_.end, span.end);
        return;
    }
    searched_ = {span.first, is_searching_ ? std::max(searched_.end, span.end) : span.end};
    is_searching_ = true;
    whitener_ = whitener;
    residual_.cover({span.first - second_.reach(), now_});
    second_.restart(span.first, whitener);
}

/// Has a frame's samples searched again: without it if it is intact, and else behind a null on it.
void CollisionResolver::follow_up(Held& held)
{
    const Frame& frame = *held.frame;
    const Span span = span_of(frame);
    if (!frame.intact) {
        if (span.first >= earliest() && may_go_back(span.first)) {
            second_.look_inside(span);
        }
        return;
    }
    release(held);
    residual_.subtract(
        received_copy(residual_.samples(), frame, format_.resend(frame), format_.lead()));
    std::int64_t position = frame.tuning.origin - format_.header_reach();
    for (const Held& other : held_) {
        if (overlap(span, span_of(*other.frame))) {
            position = std::min(position, other.frame->tuning.origin - layout().fft_size);
        }
    }
    if (may_go_back(position)) {
        second_.rewind(std::max(position, earliest()));
    }
}

/// No sample is searched again more than a few times, whatever the input.
bool CollisionResolver::may_go_back(std::int64_t position)
{
    constexpr std::size_t kMostTimes = 8;
    if (gone_back_.size() == kMostTimes) {
        if (gone_back_.front() > position) {
            return false;
        }
        gone_back_.pop_front();
    }
    gone_back_.push_back(now_);
    return true;
}

} // namespace gr::mzf::ofdm
