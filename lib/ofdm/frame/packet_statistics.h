// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame/frame_header.h"
#include "support/counters.h"

#include <bitset>

namespace gr::mzf::ofdm
{

/// Counts packets, including those that only a gap in the sequence numbers reveals.
class PacketStatistics
{
public:
    /// Returns the error rate of the last 100 packets sent.
    double add(bool intact, std::optional<int> sequence)
    {
        if (sequence && last_sequence_) {
            const int gap = (*sequence - *last_sequence_ - 1 + kSequenceModulus) % kSequenceModulus;
            // Numbers fall when they wrap, and when the transmitter starts again from 0.
            const bool restarted = *sequence <= *last_sequence_ &&
                                   gap > (*sequence == 0 ? kWindow : kSequenceModulus / 2);
            record(missed, restarted ? 0 : gap);
        }
        last_sequence_ = sequence;
        record(intact ? packets : crc_errors, 1);
        return static_cast<double>(recent_losses_.count()) / seen_;
    }

    /// Safe from any thread.
    Counts counts() const { return counters_.counts(); }

private:
    enum Count { packets, crc_errors, missed };
    static constexpr int kWindow = 100;

    void record(Count kind, int amount)
    {
        counters_.add(kind, amount);
        seen_ = std::min(seen_ + amount, kWindow);
        for (int i = 0; i < std::min(amount, kWindow); ++i) {
            recent_losses_ <<= 1;
            recent_losses_[0] = kind != packets;
        }
    }

    Counters counters_{{"packets", "crc_errors", "missed"}};
    std::bitset<kWindow> recent_losses_;
    int seen_ = 0;
    std::optional<int> last_sequence_;
};

} // namespace gr::mzf::ofdm
