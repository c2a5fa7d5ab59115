// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/collisions/collision_resolver.h"

#include "ofdm/collisions/collision_test.h"
#include "ofdm/collisions/subtraction.h"

#include <limits>
#include <utility>

namespace gr::mzf::ofdm
{
namespace
{

constexpr std::int64_t kAtOnce = std::numeric_limits<std::int64_t>::min();
constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

} // namespace

std::int64_t CollisionResolver::oldest_origin() const
{
    std::int64_t oldest = kNever;
    for (const Held& held : held_) {
        oldest = held.may_improve ? std::min(oldest, held.frame->tuning.origin) : oldest;
    }
    return oldest;
}

std::int64_t CollisionResolver::next_due(std::int64_t position) const
{
    const auto next = std::find_if(held_.begin(), held_.end(),
                                   [=](const Held& held) { return held.due > position; });
    return next == held_.end() ? kNever : next->due;
}

bool CollisionResolver::admit(Frame& frame, const Frames& open)
{
    const Span span = span_of(frame);
    if (std::any_of(settled_.begin(), settled_.end(),
                    [&](Span other) { return is_same(span, other); })) {
        return false;
    }
    const auto meet = [&](Frame& other) {
        if (overlap(span, span_of(other))) {
            frame.overlaps = other.overlaps = true;
        }
    };
    std::for_each(open.begin(), open.end(), [&](const auto& other) { meet(*other); });
    std::for_each(held_.begin(), held_.end(), [&](const Held& held) { meet(*held.frame); });
    frame.overlaps =
        frame.overlaps || std::any_of(settled_.begin(), settled_.end(),
                                      [&](Span other) { return overlap(span, other); });
    return true;
}

void CollisionResolver::settle(const Frame& frame)
{
    constexpr std::size_t kRemembered = 16;
    settled_.push_front(span_of(frame));
    settled_.resize(std::min(settled_.size(), kRemembered));
}

void CollisionResolver::hold(std::unique_ptr<Frame> frame, std::int64_t due, bool may_improve)
{
    if (!may_improve) {
        settle(*frame);
    }
    const auto later =
        std::find_if(held_.begin(), held_.end(), [=](const Held& held) { return held.due > due; });
    held_.insert(later, {std::move(frame), due, may_improve});
}

/// No sample is searched again more than a few times, whatever the input.
bool CollisionResolver::may_rewind(std::int64_t position, std::int64_t end)
{
    constexpr std::size_t kMostRewinds = 8;
    if (rewound_.size() == kMostRewinds) {
        if (rewound_.front() > position) {
            return false;
        }
        rewound_.pop_front();
    }
    rewound_.insert(std::upper_bound(rewound_.begin(), rewound_.end(), end), end);
    return true;
}

std::optional<CollisionResolver::Rewind> CollisionResolver::take(std::unique_ptr<Frame>& frame,
                                                                 SampleBuffer& input, bool has_time)
{
    if (!has_time || (!frame->overlaps && !frame->follows_training &&
                      !shows_second_signal(input, *frame, format_))) {
        hold(std::move(frame), kAtOnce);
        return std::nullopt;
    }
    decode_(*frame);
    const Span span = span_of(*frame);
    const auto is_helped = [&](const Held& held) {
        return held.may_improve && overlap(span, span_of(*held.frame));
    };
    Rewind rewind{frame->tuning.origin + layout().training_length(), span};
    if (frame->intact) {
        rewind = {frame->tuning.origin - lookback(), std::nullopt};
        for (const Held& held : held_) {
            if (is_helped(held)) {
                rewind.position =
                    std::min(rewind.position, held.frame->tuning.origin - layout().fft_size);
            }
        }
    }
    if (!may_rewind(rewind.position, span.end)) {
        hold(std::move(frame), kAtOnce);
        return std::nullopt;
    }
    // These will be found again.
    const auto is_searched = [&](const Held& held) {
        return held.may_improve && held.frame->tuning.origin >= rewind.position;
    };
    held_.erase(std::remove_if(held_.begin(), held_.end(), is_searched), held_.end());
    if (frame->intact) {
        copies_.push_back(received_copy(input, *frame, format_.resend(*frame), format_.lead()));
        subtract_rest(input);
        hold(std::move(frame), span.end - margin());
    } else {
        hold(std::move(frame), span.end + format_.lead() + layout().fft_size, true);
    }
    return rewind;
}

std::unique_ptr<Frame> CollisionResolver::release(std::int64_t position, const Frames& open)
{
    for (auto held = held_.begin(); held != held_.end() && held->due <= position; ++held) {
        const auto may_help = [&](const auto& other) {
            return overlap(span_of(*other), span_of(*held->frame));
        };
        if (!held->may_improve || std::none_of(open.begin(), open.end(), may_help)) {
            auto frame = std::move(held->frame);
            if (held->may_improve) {
                settle(*frame);
            }
            held_.erase(held);
            return frame;
        }
    }
    return nullptr;
}

void CollisionResolver::subtract_rest(SampleBuffer& input)
{
    for (SampleBuffer& copy : copies_) {
        const std::int64_t end = std::min(copy.end(), input.end());
        for (int a = 0; a < input.antennas(); ++a) {
            add_scaled(copy.at(a, copy.begin()), -1, input.at(a, copy.begin()),
                       static_cast<int>(end - copy.begin()));
        }
        copy = copy.excerpt(end, copy.end());
    }
    const auto is_done = [](const SampleBuffer& copy) { return copy.begin() == copy.end(); };
    copies_.erase(std::remove_if(copies_.begin(), copies_.end(), is_done), copies_.end());
}

void CollisionResolver::let_go()
{
    for (Held& held : held_) {
        held.due = kAtOnce;
        if (std::exchange(held.may_improve, false)) {
            settle(*held.frame);
        }
    }
}

void CollisionResolver::restart()
{
    let_go();
    settled_.clear();
    rewound_.clear();
    copies_.clear();
}

} // namespace gr::mzf::ofdm
