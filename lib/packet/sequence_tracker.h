// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/packet_statistics.h"
#include "packet/frame_header.h"

namespace gr::mzf::packet
{

/// Finds the gaps in the sequence numbers of several transmitters, which frames do not name.
class SequenceTracker
{
public:
    /// How many frames were missed before this one. `frequency` is its offset in subcarriers.
    int missed_before(int sequence, double frequency)
    {
        const auto gap_after = [=](const Run& run) {
            return (sequence - run.last - 1 + kSequenceModulus) % kSequenceModulus;
        };
        const auto nearest =
            std::min_element(runs_.begin(), runs_.end(), [&](const Run& a, const Run& b) {
                return gap_after(a) < gap_after(b);
            });
        int missed = 0;
        if (nearest != runs_.end() && gap_after(*nearest) <= kShortGap) {
            missed = gap_after(*nearest);
            runs_.erase(nearest);
        } else if (!runs_.empty() &&
                   std::abs(frequency - runs_.back().frequency) < kSameOscillator) {
            // Numbers fall when they wrap, and when the transmitter starts again from 0.
            const int longest_wrap =
                sequence == 0 ? ofdm::PacketStatistics::kWindow : kSequenceModulus / 2;
            const int gap = gap_after(runs_.back());
            missed = sequence <= runs_.back().last && gap > longest_wrap ? 0 : gap;
        }
        if (runs_.size() == kMostRuns) {
            runs_.erase(runs_.begin());
        }
        runs_.push_back({sequence, frequency});
        return missed;
    }

private:
    static constexpr std::size_t kMostRuns = 8;
    static constexpr int kShortGap = 16;
    static constexpr double kSameOscillator = 0.02;

    struct Run {
        int last;
        double frequency;
    };

    std::vector<Run> runs_; ///< the latest last
};

} // namespace gr::mzf::packet
