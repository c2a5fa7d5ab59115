// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_finder.h"

namespace gr::mzf::ofdm
{

FrameFinder::FrameFinder(FrameFormat& format, int antennas, CollisionResolver::Decode decode)
    : buffer_(antennas), search_(format, antennas, {nullptr, [this](std::int64_t origin) {
                                                        if (resolver_) {
                                                            resolver_->note_bad_header(origin);
                                                        }
                                                    }})
{
    if (decode) {
        resolver_.emplace(format, search_, buffer_, std::move(decode));
    }
    restart(0);
}

void FrameFinder::restart(std::int64_t position)
{
    buffer_.restart(position, search_.reach());
    blanker_.restart(position, antennas());
    search_.restart(position);
    if (resolver_) {
        resolver_->restart(position);
    }
}

void FrameFinder::push(const Sample* const* inputs, int count)
{
    buffer_.discard_before(
        std::min(search_.oldest_needed(), resolver_ ? resolver_->oldest_needed() : kNever));
    counters_.add(bad_samples, buffer_.append(inputs, count));
    counters_.add(impulses, blanker_.blank(buffer_));
}

std::unique_ptr<Frame> FrameFinder::next()
{
    search_.advance(buffer_);
    auto frame = resolver_                             ? resolver_->next()
                 : search_.next_end() <= buffer_.end() ? search_.take(buffer_)
                                                       : nullptr;
    counters_.add(frames, frame ? 1 : 0);
    return frame;
}

void FrameFinder::let_go()
{
    if (resolver_) {
        resolver_->let_go();
    }
}

void FrameFinder::resolve_collisions(bool on)
{
    if (resolver_) {
        resolver_->enable(on);
    }
}

} // namespace gr::mzf::ofdm
