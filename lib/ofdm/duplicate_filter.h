// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

#include <deque>
#include <string_view>

namespace gr::mzf::ofdm
{

/// A late radio or a far echo brings a frame twice. No transmitter can send the same packet again
/// before it has ended, so the same packet in frames that overlap was sent once.
class DuplicateFilter
{
public:
    /// Takes the packets that have come before out of a frame. False if they were all that it had.
    bool admit(Frame& frame)
    {
        // Back to back, frames seem to overlap by the error of their timing.
        const int slack = frame.plan.numerology->layout.fft_size;
        Seen now{{frame.tuning.origin + slack, frame.end()}, frame.payload->serial(), {}};
        const auto is_repeated = [&](const Bytes& packet) {
            const std::size_t hash = now.hashes.emplace_back(std::hash<std::string_view>()(
                {reinterpret_cast<const char*>(packet.data()), packet.size()}));
            return std::any_of(recent_.begin(), recent_.end(), [&](const Seen& other) {
                return other.span.first < now.span.end && now.span.first < other.span.end &&
                       other.serial == now.serial &&
                       std::count(other.hashes.begin(), other.hashes.end(), hash) > 0;
            });
        };
        std::vector<Bytes>& packets = frame.packets;
        const bool had_packets = !packets.empty();
        packets.erase(std::remove_if(packets.begin(), packets.end(), is_repeated), packets.end());
        recent_.push_front(std::move(now));
        recent_.resize(std::min(recent_.size(), kRemembered));
        return !had_packets || !packets.empty();
    }

private:
    static constexpr std::size_t kRemembered = 16;

    struct Seen {
        Span span;
        int serial;
        std::vector<std::size_t> hashes;
    };

    std::deque<Seen> recent_;
};

} // namespace gr::mzf::ofdm
