// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/examiner.h"

namespace gr::mzf::learning
{

/// When the next probe is due. Every window is examined at first and after news. Then the gaps grow
/// with the time that has passed without news, until probes take a few per cent of the time.
class ProbeSchedule
{
public:
    /// Unless it `is_thorough`, a start that leaves no doubt is not watched further.
    ProbeSchedule(int n_rx, int n_tx, bool is_thorough)
        : period_(kPeriod * ((n_tx + 3) / 4) * ((n_rx + 15) / 16)), is_thorough_(is_thorough)
    {
    }

    void pass(std::uint64_t vectors) { now_ += vectors; }
    std::uint64_t vectors() const { return now_; }
    bool is_due() const { return now_ >= next_; }
    bool is_watchful() const { return now_ < news_ + kWatchful; }
    /// Whether the levels have had time to settle since the last news.
    bool is_calm() const { return now_ > news_ + 4 * kWatchful; }

    void hasten() { next_ = now_; }
    void restart() { next_ = news_ = now_; }

    /// After a probe of so many channels.
    void note(const Finding& finding, const Examiner& examiner, std::size_t channels)
    {
        news_ = finding.is_news ? now_ : news_;
        const std::uint64_t quiet = now_ - news_;
        const std::uint64_t period = period_ * (1 + channels / 8);
        const bool is_refining = examiner.refiner().is_active();
        std::uint64_t gap =
            std::min(quiet, examiner.correction() || is_refining ? period : 2 * period);
        if (finding.is_clear && !is_thorough_) {
            gap = std::clamp(3 * quiet, period / 4, 2 * period);
        } else if (is_watchful() || !examiner.has_evidence()) {
            gap = 0;
        } else if (examiner.noise().wants_more() && !is_refining && !finding.is_mismatch) {
            gap /= 4;
        }
        // The more that has been changed of what was given, the more harm it does once it is stale.
        if (finding.is_drastic) {
            gap = std::min(gap, period / 16);
        } else if (examiner.gain() != Sample(1)) {
            gap = std::min(gap, period / 4);
        } else if (is_refining) {
            gap = std::min(gap, period / 2);
        }
        next_ = now_ + gap;
    }

private:
    // In vectors, as are all times here.
    static constexpr std::uint64_t kWatchful = 2048;
    static constexpr std::uint64_t kPeriod = 65536; // for a probe of one small channel

    std::uint64_t period_;
    bool is_thorough_;
    std::uint64_t now_ = 0;
    std::uint64_t news_ = 0;
    std::uint64_t next_ = 0;
};

} // namespace gr::mzf::learning
