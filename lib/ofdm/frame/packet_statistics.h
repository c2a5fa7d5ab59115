// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame/frame_header.h"

#include <algorithm>
#include <bitset>

namespace gr::mzf::ofdm
{

/// Counts packets, including those that only a gap in the sequence numbers reveals.
class PacketStatistics
{
public:
    void add(bool intact, std::optional<int> sequence)
    {
        if (sequence && last_sequence_) {
            const int gap = (*sequence - *last_sequence_ - 1 + kSequenceModulus) % kSequenceModulus;
            const bool transmitter_restarted = *sequence <= *last_sequence_ && gap > kWindow;
            for (int i = 0; i < gap && !transmitter_restarted; ++i) {
                record(false, missed);
            }
        }
        last_sequence_ = sequence;
        record(intact, intact ? packets : crc_errors);
    }

    /// Over the last 100 packets sent.
    double error_rate() const
    {
        const auto seen = std::clamp<std::uint64_t>(packets + crc_errors + missed, 1, kWindow);
        return static_cast<double>(recent_losses_.count()) / static_cast<double>(seen);
    }

    std::uint64_t packets = 0;
    std::uint64_t crc_errors = 0;
    std::uint64_t missed = 0;

private:
    static constexpr int kWindow = 100;

    void record(bool intact, std::uint64_t& counter)
    {
        recent_losses_ <<= 1;
        recent_losses_[0] = !intact;
        ++counter;
    }

    std::bitset<kWindow> recent_losses_;
    std::optional<int> last_sequence_;
};

} // namespace gr::mzf::ofdm
