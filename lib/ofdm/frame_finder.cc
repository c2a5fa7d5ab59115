// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_finder.h"

#include <limits>

namespace gr::mzf::ofdm
{

FrameFinder::FrameFinder(FrameFormat& format, int antennas, CollisionResolver::Decode decode)
    : format_(format), layout_(format.preamble().layout), buffer_(antennas),
      search_(format, antennas)
{
    if (decode) {
        resolver_.emplace(format, std::move(decode));
    }
    restart(0);
}

void FrameFinder::restart(std::int64_t position)
{
    counters_.add(cut_frames, open_.size() + (trained_ || search_.is_training() ? 1 : 0));
    trained_.reset();
    open_.clear();
    occupied_until_ = std::numeric_limits<std::int64_t>::min();
    buffer_.restart(position, search_.reach());
    blanker_.restart(position, antennas());
    search_.restart(position);
    first_ = position;
    counted_ = last_training_ = occupied_until_;
    if (resolver_) {
        resolver_->restart();
    }
}

void FrameFinder::push(const Sample* const* inputs, int count)
{
    std::int64_t oldest = search_.position() - 2 * layout_.fft_size;
    for (const auto& frame : open_) {
        oldest = std::min(oldest, frame->tuning.origin);
    }
    if (resolver_) {
        oldest = std::min(oldest, resolver_->oldest_origin()) - resolver_->lookback();
    }
    buffer_.discard_before(std::min(search_.oldest_needed(), oldest - search_.reach()));
    counters_.add(bad_samples, buffer_.append(inputs, count));
    counters_.add(impulses, blanker_.blank(buffer_));
    if (resolver_) {
        resolver_->subtract_rest(buffer_);
    }
}

/// Deals with the next training that is found. False if there is none yet.
bool FrameFinder::find_header()
{
    // A frame that starts later than this cannot end before those that are open. The resolver
    // needs the search to stand at the same place however many samples have come.
    const int margin = resolver_ ? resolver_->margin() : layout_.fft_size;
    std::int64_t before =
        open_.empty() ? std::numeric_limits<std::int64_t>::max() : open_.back()->end() - margin;
    if (resolver_) {
        before = std::min(before, resolver_->next_due(search_.position()));
    }
    if (!trained_ && !(trained_ = search_.next(buffer_, before, occupied_until_))) {
        return false;
    }
    Frame& frame = *trained_;
    const FrameTiming& timing = search_.timing();
    frame.offset = timing.origin + layout_.prefix / 2;
    // Inside a frame, its own symbols can pass for training, but not for training that repeats.
    constexpr float kLeastInnerSnr = 1.5F;
    const ChannelMatrices& channel = frame.training.channel;
    if (timing.origin < occupied_until_ &&
        energy(channel.at(), channel.size()) <
            kLeastInnerSnr * static_cast<float>(channel.size())) {
        trained_.reset();
        return true;
    }
    const auto header = format_.read_header(search_.samples(buffer_, frame), timing, frame);
    if (header == FrameFormat::Header::incomplete) {
        return false;
    }
    // Past this peak, but not past the true one if this was a slot early.
    std::int64_t resume = timing.origin + layout_.fft_size;
    if (header == FrameFormat::Header::good && resolver_ && !resolver_->admit(frame, open_)) {
        search_.resume(resume);
        trained_.reset();
        return true;
    }
    if (header == FrameFormat::Header::bad) {
        counters_.add(bad_headers, timing.origin > counted_ ? 1 : 0);
        counted_ = std::max(counted_, timing.origin + layout_.prefix);
    } else if (format_.may_overlap()) {
        resume = timing.origin + layout_.training_length();
        occupied_until_ = std::max(occupied_until_, frame.end() - layout_.fft_size);
    } else {
        resume = frame.end() - layout_.fft_size / 2;
    }
    search_.resume(resume);
    if (header != FrameFormat::Header::bad) {
        search_.accept(frame, frame.end());
    }
    if (resolver_) {
        frame.follows_training =
            timing.origin < last_training_ + resolver_->lookback() - layout_.fft_size &&
            timing.origin > last_training_ + layout_.training_length();
    }
    if (header == FrameFormat::Header::good) {
        open(std::move(trained_));
    } else if (resolver_) { // another frame may have hit its header
        last_training_ = timing.origin;
        search_.expect_inside(
            {timing.origin - format_.lead(), timing.origin + resolver_->lookback()});
    }
    trained_.reset();
    return true;
}

void FrameFinder::open(std::unique_ptr<Frame> frame)
{
    frame->offset = std::max<std::int64_t>(frame->offset, 0);
    frame->figures.set("offset", frame->offset);
    if (open_.size() == kMostOverlapping) {
        const auto starts_earlier = [](const auto& a, const auto& b) {
            return a->offset < b->offset;
        };
        open_.erase(std::min_element(open_.begin(), open_.end(), starts_earlier));
        counters_.add(buried_frames);
    }
    const auto ends_no_later = [&](const auto& other) { return other->end() <= frame->end(); };
    const auto place = std::find_if(open_.begin(), open_.end(), ends_no_later);
    open_.insert(place, std::move(frame));
}

void FrameFinder::rewind(const CollisionResolver::Rewind& rewind)
{
    const std::int64_t position = std::max(rewind.position, first_);
    const auto is_searched = [=](const auto& frame) {
        return frame->tuning.origin >= position - layout_.fft_size / 2;
    };
    open_.erase(std::remove_if(open_.begin(), open_.end(), is_searched), open_.end());
    occupied_until_ = std::numeric_limits<std::int64_t>::min();
    last_training_ = occupied_until_;
    counted_ = std::max(counted_, search_.position());
    search_.rewind(position);
    if (rewind.failed) {
        search_.expect_inside(*rewind.failed);
    }
}

std::unique_ptr<Frame> FrameFinder::next()
{
    while (true) {
        if (resolver_) {
            const bool is_paused = !trained_ && !search_.is_training();
            if (auto frame = resolver_->release(
                    is_paused ? search_.position() : std::numeric_limits<std::int64_t>::min(),
                    open_)) {
                counters_.add(frames);
                return frame;
            }
        }
        const std::int64_t due = resolver_ ? resolver_->next_due(search_.position())
                                           : std::numeric_limits<std::int64_t>::max();
        if (find_header() || search_.position() >= due) {
            continue;
        }
        if (open_.empty() || open_.back()->end() > buffer_.end()) {
            return nullptr;
        }
        std::unique_ptr<Frame>& last = open_.back();
        last->samples = buffer_.excerpt(start_of(*last), last->end());
        const auto back = resolver_ ? resolver_->take(last, buffer_, resolves_) : std::nullopt;
        auto frame = std::move(last);
        open_.pop_back();
        if (frame) {
            counters_.add(frames);
            return frame;
        }
        if (back) {
            rewind(*back);
        }
    }
}

void FrameFinder::let_go()
{
    if (resolver_) {
        resolver_->let_go();
    }
}

} // namespace gr::mzf::ofdm
