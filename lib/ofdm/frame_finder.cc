// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_finder.h"

#include <limits>

namespace gr::mzf::ofdm
{

FrameFinder::FrameFinder(FrameFormat& format, int antennas)
    : format_(format), layout_(format.preamble().layout), buffer_(antennas),
      search_(format, antennas)
{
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
}

void FrameFinder::push(const Sample* const* inputs, int count)
{
    std::int64_t needed = std::min(search_.oldest_needed(), blanker_.position());
    for (const auto& frame : open_) {
        needed = std::min(needed, start_of(*frame));
    }
    buffer_.discard_before(needed);
    counters_.add(bad_samples, buffer_.append(inputs, count));
    counters_.add(impulses, blanker_.blank(buffer_));
}

/// Deals with the next training that is found. False if there is none yet.
bool FrameFinder::find_header()
{
    // A frame that starts later than this cannot end before those that are open.
    const std::int64_t before = open_.empty() ? std::numeric_limits<std::int64_t>::max()
                                              : end_of(*open_.back()) - layout_.fft_size;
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
    if (header == FrameFormat::Header::bad) {
        counters_.add(bad_headers);
    } else if (format_.may_overlap()) {
        resume = timing.origin + layout_.training_length();
        occupied_until_ = std::max(occupied_until_, end_of(frame) - layout_.fft_size);
    } else {
        resume = end_of(frame) - layout_.fft_size / 2;
    }
    search_.resume(resume);
    if (header != FrameFormat::Header::bad) {
        search_.accept(frame, end_of(frame));
    }
    if (header == FrameFormat::Header::good) {
        frame.offset = std::max<std::int64_t>(frame.offset, 0);
        frame.figures.set("offset", frame.offset);
        const auto ends_no_later = [&](const auto& other) {
            return end_of(*other) <= end_of(frame);
        };
        if (open_.size() == kMostOverlapping) {
            const auto starts_earlier = [](const auto& a, const auto& b) {
                return a->offset < b->offset;
            };
            open_.erase(std::min_element(open_.begin(), open_.end(), starts_earlier));
            counters_.add(buried_frames);
        }
        open_.insert(std::find_if(open_.begin(), open_.end(), ends_no_later), std::move(trained_));
    }
    trained_.reset();
    return true;
}

std::unique_ptr<Frame> FrameFinder::next()
{
    while (find_header()) {
    }
    if (open_.empty() || end_of(*open_.back()) > buffer_.end()) {
        return nullptr;
    }
    auto frame = std::move(open_.back());
    open_.pop_back();
    frame->samples = buffer_.excerpt(start_of(*frame), end_of(*frame));
    counters_.add(frames);
    return frame;
}

} // namespace gr::mzf::ofdm
