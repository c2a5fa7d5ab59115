// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/schedule.h"

#include <algorithm>
#include <random>

namespace gr::mzf
{

using State = Interval::State;

// Ids start at random, so that detectors that share an optimizer ignore each other's answers.
Schedule::Schedule(std::size_t window, DetectorTally& tally)
    : window_(window), tally_(tally), next_id_(std::uint64_t{std::random_device()()} << 32)
{
}

void Schedule::clear()
{
    pending_.clear();
    asked_ = 0;
}

void Schedule::add(Interval interval)
{
    interval.id = next_id_++;
    if (pending_.empty() || pending_.back().start <= interval.start) {
        pending_.push_back(std::move(interval));
        return;
    }
    const auto place =
        std::partition_point(pending_.begin(), pending_.end(),
                             [&](const auto& other) { return other.start <= interval.start; });
    pending_.insert(place, std::move(interval));
}

void Schedule::forget(const Interval& interval)
{
    asked_ -= interval.state == State::asked ? 1 : 0;
    tally_.warn(DetectorTally::dropped, 1, "the estimate for item ", interval.start,
                " was replaced by a newer one before it was used");
}

void Schedule::drop_unasked_when_ready(std::uint64_t position)
{
    for (auto at = pending_.begin(); at != pending_.end() && at->start <= position; ++at) {
        if (at->when_ready && at->state == State::unasked) {
            forget(*at);
            pending_.erase(at);
            return;
        }
    }
}

bool Schedule::fill(Request& request)
{
    // Waiting until half the window is spent makes the requests few and large.
    const std::size_t half = window_ / 2;
    const auto reach = [this](std::size_t count) {
        return pending_.begin() + std::min(count, pending_.size());
    };
    auto at = std::find_if(pending_.begin(), reach(half + 1),
                           [](const auto& interval) { return interval.state == State::unasked; });
    if (at == reach(half + 1)) {
        return false;
    }
    for (; at != reach(window_) && request.ids.size() < half && asked_ < window_; ++at) {
        if (at->state == State::unasked) {
            at->state = State::asked;
            ++asked_;
            request.ids.push_back(at->id);
            request.offsets.push_back(at->start);
            request.orders.push_back(at->order);
            request.noise.push_back(at->noise);
            request.channels.insert(request.channels.end(), at->channel.begin(), at->channel.end());
        }
    }
    return !request.ids.empty();
}

std::size_t Schedule::settle(const std::shared_ptr<const Answer>& answer)
{
    // Answers keep the order of their request, so one pass finds them all.
    std::size_t settled = 0;
    auto from = pending_.begin();
    for (std::size_t i = 0; i < answer->ids.size(); ++i) {
        const auto at = std::find_if(from, pending_.end(), [&](const auto& interval) {
            return interval.id == answer->ids[i];
        });
        if (at == pending_.end()) {
            continue;
        }
        from = at + 1;
        if (at->state != State::settled && at->order == answer->orders[i]) {
            asked_ -= at->state == State::asked ? 1 : 0;
            at->state = State::settled;
            at->answer = answer;
            at->index = i;
            ++settled;
        }
    }
    return settled;
}

void Schedule::retract()
{
    for (Interval& interval : pending_) {
        if (interval.state == State::asked) {
            interval.state = State::unasked;
        }
    }
    asked_ = 0;
}

void Schedule::fail_due(std::uint64_t position, Status reason)
{
    for (auto at = pending_.begin(); at != pending_.end() && at->start <= position; ++at) {
        if (at->state != State::settled) {
            asked_ -= at->state == State::asked ? 1 : 0;
            at->fail(reason);
        }
    }
}

std::optional<Interval> Schedule::take_due(std::uint64_t position)
{
    std::size_t taken = 0;
    for (std::size_t i = 0; i < pending_.size() && pending_[i].start <= position; ++i) {
        if (pending_[i].state == State::settled) {
            taken = i + 1;
        }
    }
    if (taken == 0) {
        return std::nullopt;
    }
    for (; taken > 1; --taken) {
        forget(pending_.front());
        pending_.pop_front();
    }
    Interval due = std::move(pending_.front());
    pending_.pop_front();
    return due;
}

std::uint64_t Schedule::next_stop(std::uint64_t position) const
{
    for (const Interval& interval : pending_) {
        if (!interval.when_ready) {
            return std::max(interval.start, position);
        }
    }
    return UINT64_MAX;
}

} // namespace gr::mzf
