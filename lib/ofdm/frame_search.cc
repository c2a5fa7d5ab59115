// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_search.h"

namespace gr::mzf::ofdm
{

FrameSearch::FrameSearch(FrameFormat& format, int antennas, Options options)
    : format_(format), layout_(format.preamble().layout), options_(std::move(options)),
      preambles_(format, antennas)
{
}

void FrameSearch::restart(std::int64_t position, const SharedWhitener& whitener)
{
    counters_.add(cut_frames, open_.size() + (trained_ || preambles_.is_training() ? 1 : 0));
    open_.clear();
    begun_.clear();
    rewind(position);
    preambles_.restart(position, whitener);
}

void FrameSearch::rewind(std::int64_t position)
{
    const std::int64_t searched = position - layout_.fft_size / 2;
    const auto is_dropped = [=](const auto& frame) { return frame->tuning.origin >= searched; };
    open_.erase(std::remove_if(open_.begin(), open_.end(), is_dropped), open_.end());
    const auto is_searched = [&](Span span) { return span.first + format_.lead() >= searched; };
    begun_.erase(std::remove_if(begun_.begin(), begun_.end(), is_searched), begun_.end());
    trained_.reset();
    occupied_until_ = last_bad_header_ = std::numeric_limits<std::int64_t>::min();
    preambles_.rewind(position);
}

std::int64_t FrameSearch::oldest_origin() const
{
    std::int64_t oldest = preambles_.position() - 2 * layout_.fft_size;
    for (const auto& frame : open_) {
        oldest = std::min(oldest, frame->tuning.origin);
    }
    return oldest;
}

std::int64_t FrameSearch::oldest_needed() const
{
    return std::min(preambles_.oldest_needed(), oldest_origin() - reach());
}

void FrameSearch::look_inside(Span frame)
{
    rewind(frame.first + format_.lead() + layout_.training_length());
    preambles_.expect_inside(frame);
}

/// Deals with the next training that is found. False if there is none yet.
bool FrameSearch::find_header(const SampleBuffer& input)
{
    const bool is_repeat = options_.is_new != nullptr;
    // Until an open frame is taken, the search stands at one place, however many samples have come.
    const std::int64_t before = next_end() - margin();
    if (!trained_ && !(trained_ = preambles_.next(input, before, occupied_until_))) {
        return false;
    }
    const FrameTiming& timing = preambles_.timing();
    trained_->offset = timing.origin + layout_.prefix / 2;
    trained_->preamble = &layout_;
    trained_->is_found_again = is_repeat;
    // Inside a frame, its own symbols can pass for training, but not for training that repeats.
    constexpr float kLeastInnerSnr = 1.5F;
    const ChannelMatrices& channel = trained_->training.channel;
    if (timing.origin < occupied_until_ &&
        energy(channel.at(), channel.size()) <
            kLeastInnerSnr * static_cast<float>(channel.size())) {
        trained_.reset();
        return true;
    }
    const auto header =
        format_.read_header(preambles_.samples(input, *trained_), timing, *trained_);
    if (header == FrameFormat::Header::incomplete) {
        return false;
    }
    auto frame = std::move(trained_);
    const bool is_bad = header == FrameFormat::Header::bad;
    if (is_bad || (is_repeat && !options_.is_new(*frame))) {
        // Past this peak, but not past the true one if this was a slot early.
        preambles_.resume(timing.origin + layout_.fft_size);
        if (is_bad && timing.origin > last_bad_header_ + layout_.prefix) {
            counters_.add(bad_headers);
            last_bad_header_ = timing.origin;
            if (options_.on_bad_header) {
                options_.on_bad_header(timing.origin);
            }
        }
        if (is_bad && is_repeat) {
            preambles_.expect_inside(
                {timing.origin - format_.lead(), timing.origin + format_.header_reach()});
        }
        return true;
    }
    if (format_.may_overlap()) {
        preambles_.resume(timing.origin + layout_.training_length());
        occupied_until_ = std::max(occupied_until_, frame->end() - layout_.fft_size);
    } else {
        preambles_.resume(frame->end() - layout_.fft_size / 2);
    }
    preambles_.accept(*frame, frame->end());
    frame->follows_bad_header =
        timing.origin < last_bad_header_ + format_.header_reach() - layout_.fft_size &&
        timing.origin > last_bad_header_ + layout_.training_length();
    if (header == FrameFormat::Header::good) {
        add(std::move(frame));
    }
    return true;
}

void FrameSearch::add(std::unique_ptr<Frame> frame)
{
    frame->offset = std::max<std::int64_t>(frame->offset, 0);
    frame->figures.set("offset", frame->offset);
    begun_.push_back({frame->tuning.origin - format_.lead(), frame->end()});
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

void FrameSearch::advance(const SampleBuffer& input)
{
    while (find_header(input)) {
    }
}

std::unique_ptr<Frame> FrameSearch::take(const SampleBuffer& input)
{
    auto frame = std::move(open_.back());
    open_.pop_back();
    const auto has_ended = [&](Span span) { return span.end <= frame->end(); };
    begun_.erase(std::remove_if(begun_.begin(), begun_.end(), has_ended), begun_.end());
    const std::vector<int>& leads = frame->tuning.leads;
    const int early = *std::max_element(leads.begin(), leads.end()) + Whitener::kMostLag;
    frame->samples = input.excerpt(frame->tuning.origin - early, frame->end());
    return frame;
}

} // namespace gr::mzf::ofdm
