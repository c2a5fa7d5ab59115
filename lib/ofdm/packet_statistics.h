// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

#include <deque>
#include <numeric>

namespace gr::mzf::ofdm
{

/// Counts a format's packets and failed checks, and keeps the error rate of its last 100 frames.
class PacketStatistics
{
public:
    static constexpr int kWindow = 100;

    /// `missed` frames are known to have been sent before this one. Adds `good_bytes` and
    /// `packet_error_rate`, in which a frame of several packets counts by the share that it lost.
    void add(Frame& frame, int missed = 0)
    {
        std::size_t good = 0;
        for (const Bytes& packet : frame.packets) {
            good += packet.size();
        }
        const auto all = static_cast<double>(std::max<std::size_t>(frame.bytes.size(), 1));
        losses_.insert(losses_.end(), std::min(missed, kWindow), 1);
        losses_.push_back(frame.intact ? 0 : 1 - static_cast<double>(good) / all);
        while (losses_.size() > kWindow) {
            losses_.pop_front();
        }
        frame.figures.set("good_bytes", good);
        frame.figures.set("packet_error_rate",
                          std::accumulate(losses_.begin(), losses_.end(), 0.0) /
                              static_cast<double>(losses_.size()));
        counters_.add(packets, frame.packets.size());
        counters_.add(crc_errors, frame.intact ? 0 : 1);
    }

    /// Safe from any thread.
    Counts counts() const { return counters_.counts(); }

private:
    enum Count { packets, crc_errors };

    Counters counters_{{"packets", "crc_errors"}};
    std::deque<double> losses_;
};

} // namespace gr::mzf::ofdm
