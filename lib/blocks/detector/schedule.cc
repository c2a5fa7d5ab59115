// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/schedule.h"

#include "detection/learning/channel_samples.h"

#include <algorithm>
#include <random>

namespace gr::mzf
{
namespace
{

using State = Interval::State;

void insert_in_order(std::deque<Interval>& intervals, Interval interval)
{
    if (intervals.empty() || intervals.back().start <= interval.start) {
        intervals.push_back(std::move(interval));
        return;
    }
    const auto place =
        std::partition_point(intervals.begin(), intervals.end(),
                             [&](const auto& other) { return other.start <= interval.start; });
    intervals.insert(place, std::move(interval));
}

} // namespace

// Ids start at random, so that detectors that share an optimizer ignore each other's answers.
Schedule::Schedule(std::size_t window, DetectorTally& tally, Predict predict)
    : window_(window), tally_(tally), predict_(std::move(predict)),
      next_id_(std::uint64_t{std::random_device()()} << 32)
{
}

void Schedule::clear()
{
    pieces_.clear();
    upcoming_.clear();
    asked_ = 0;
}

void Schedule::add(Interval interval)
{
    insert_in_order(upcoming_, std::move(interval));
}

void Schedule::drop_replaced(const Interval& interval)
{
    uncount(interval);
    tally_.warn(DetectorTally::dropped, 1, "the estimate for item ", interval.start,
                " was replaced by a newer one before it was used");
}

void Schedule::drop_unasked_when_ready(std::uint64_t position)
{
    for (auto at = upcoming_.begin(); at != upcoming_.end() && at->start <= position; ++at) {
        if (at->when_ready && at->state == State::unasked) {
            drop_replaced(*at);
            upcoming_.erase(at);
            return;
        }
    }
}

bool Schedule::has_upcoming(std::uint64_t position)
{
    std::size_t due = 0;
    for (std::size_t i = 0; i < upcoming_.size() && upcoming_[i].start <= position; ++i) {
        if (!upcoming_[i].when_ready || upcoming_[i].state == State::settled) {
            due = i + 1;
        }
    }
    for (std::size_t i = 1; i < due; ++i) {
        drop_replaced(upcoming_.front());
        upcoming_.pop_front();
    }
    return due > 0;
}

std::optional<Interval> Schedule::take_newest(std::uint64_t position)
{
    for (auto at = upcoming_.begin(); at != upcoming_.end() && at->start <= position; ++at) {
        at->when_ready = false;
    }
    return has_upcoming(position) ? std::optional(take_upcoming()) : std::nullopt;
}

Interval Schedule::take_upcoming()
{
    Interval due = std::move(upcoming_.front());
    upcoming_.pop_front();
    return due;
}

std::uint64_t Schedule::next_upcoming(std::uint64_t position) const
{
    for (const Interval& interval : upcoming_) {
        if (!interval.when_ready) {
            return std::max(interval.start, position);
        }
    }
    return UINT64_MAX;
}

void Schedule::add_piece(Interval piece)
{
    insert_in_order(pieces_, std::move(piece));
}

Interval& Schedule::first_under_review()
{
    // A later piece of an interval comes only after its first, so these are all at the end.
    auto at = pieces_.end() - 1;
    while (at != pieces_.begin() && !(at - 1)->is_reviewed) {
        --at;
    }
    return *at;
}

void Schedule::ask_anew(Interval& interval)
{
    uncount(interval);
    interval.state = State::unasked;
    interval.id = 0;
    interval.answer.reset();
}

std::optional<Interval> Schedule::take_piece(std::uint64_t position)
{
    // Only lost items leave a piece with none of its own.
    for (; pieces_.size() > 1 && pieces_[1].start <= position && pieces_[1].is_reviewed;
         pieces_.pop_front()) {
        uncount(pieces_[0]);
    }
    if (next_piece() > position || !pieces_[0].is_reviewed || pieces_[0].state != State::settled) {
        return std::nullopt;
    }
    Interval due = std::move(pieces_.front());
    pieces_.pop_front();
    return due;
}

void Schedule::ask(Interval& interval, Request& request)
{
    interval.state = State::asked;
    // A repeated request keeps its id, so that a slow answer to the first still counts.
    interval.id = interval.id != 0 ? interval.id : ++next_id_;
    ++asked_;
    request.ids.push_back(interval.id);
    request.offsets.push_back(interval.start);
    request.orders.push_back(interval.order);
    request.noise.push_back(interval.correction ? interval.corrected_noise : interval.noise);
    request.detectors.push_back(
        static_cast<std::uint8_t>(interval.detector.value_or(Options().detector)));
    request.continues.push_back(interval.continues ? 1 : 0);
    const Samples& channel = *interval.channel;
    if (request.channels.empty()) {
        request.channels.reserve(channel.size() * (window_ / 2 + 1));
    }
    request.channels.insert(request.channels.end(), channel.begin(), channel.end());
    if (interval.correction && interval.correction->gain != Sample(1)) {
        Sample* const own = &request.channels[request.channels.size() - channel.size()];
        std::transform(
            channel.begin(), channel.end(), own,
            [gain = interval.correction->gain](Sample entry) { return times(entry, gain); });
    }
}

bool Schedule::fill(Request& request, bool predicts)
{
    // Pieces are short, and never more than the input buffers hold.
    constexpr std::size_t kMostPieces = 256;

    const std::size_t half = window_ / 2;
    for (auto at = pieces_.begin(); at != pieces_.end(); ++at) {
        if (at->is_reviewed && at->state == State::unasked) {
            ask(*at, request);
            if (request.ids.size() >= std::max(half, kMostPieces)) {
                return true;
            }
        }
    }
    const auto reach = [this](std::size_t count) {
        return upcoming_.begin() + std::min(count - std::min(count, pieces()), upcoming());
    };
    // The first of them stands for all: when it is out of date, so are the others.
    if (predicts && !upcoming_.empty() && !upcoming_[0].when_ready && predict_(upcoming_[0])) {
        ask_anew(upcoming_[0]);
        for (auto at = upcoming_.begin() + 1; at != upcoming_.end(); ++at) {
            if (at->state != State::unasked && !at->when_ready && predict_(*at)) {
                ask_anew(*at);
            }
        }
    }
    const auto is_due = [predicts](const Interval& interval) {
        return interval.state == State::unasked && (predicts || interval.when_ready);
    };
    // Waiting until half the window is spent makes the requests few and large.
    const auto end = predicts ? reach(window_) : upcoming_.begin() + std::min(upcoming(), window_);
    auto at = std::find_if(upcoming_.begin(), end, is_due);
    if (at < reach(half + 1) || (at != end && at->when_ready)) {
        for (std::size_t taken = 0; at != end && taken < half && asked_ < window_ + pieces();
             ++at) {
            if (is_due(*at)) {
                predict_(*at);
                ask(*at, request);
                ++taken;
            }
        }
    }
    return !request.ids.empty();
}

std::size_t Schedule::settle(const std::shared_ptr<const Answer>& answer)
{
    // Answers keep the order of their request, so one pass finds them all.
    std::size_t settled = 0;
    std::size_t from = 0;
    for (std::size_t i = 0; i < answer->ids.size(); ++i) {
        std::size_t at = from;
        while (at < size() && (*this)[at].id != answer->ids[i]) {
            ++at;
        }
        if (at == size()) {
            continue;
        }
        from = at + 1;
        Interval& interval = (*this)[at];
        if (interval.id != 0 && interval.state != State::settled &&
            interval.order == answer->orders[i]) {
            uncount(interval);
            interval.state = State::settled;
            interval.answer = answer;
            interval.index = i;
            ++settled;
        }
    }
    return settled;
}

void Schedule::retract()
{
    for (std::size_t i = 0; i < size(); ++i) {
        if (Interval& interval = (*this)[i]; interval.state == State::asked) {
            interval.state = State::unasked;
        }
    }
    asked_ = 0;
}

void Schedule::fail_due(std::uint64_t position, Status reason)
{
    for (std::size_t i = 0; i < size() && (*this)[i].start <= position; ++i) {
        if (Interval& interval = (*this)[i]; interval.state != State::settled) {
            uncount(interval);
            interval.fail(reason);
        }
    }
}

} // namespace gr::mzf
