// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/protocol.h"

#include <gnuradio/logger.h>

#include <array>
#include <atomic>
#include <chrono>
#include <sstream>

namespace gr::mzf
{

using Clock = std::chrono::steady_clock;

/// A block's counts, readable from any thread, and the rate-limited warnings that go with them.
class Tally
{
public:
    enum Kind {
        vectors,
        searched,
        cut_off,
        intervals,
        unreliable,
        malformed,
        dropped,
        late,
        timeouts,
        lost_items,
        estimates,
        bad_estimates,
        optimizer_cut_off,
        kKinds
    };

    explicit Tally(gr::logger_ptr logger) : logger_(std::move(logger)) {}

    void add(Kind kind, std::uint64_t amount = 1)
    {
        totals_[kind].fetch_add(amount, std::memory_order_relaxed);
    }

    /// Counts, and logs each kind at most once in kQuiet. Only from the block's thread.
    template <class... Parts>
    void warn(Kind kind, std::uint64_t amount, const Parts&... parts)
    {
        add(kind, amount);
        if (amount > 0 && Clock::now() >= quiet_until_[kind]) {
            quiet_until_[kind] = Clock::now() + kQuiet;
            std::ostringstream text;
            (text << ... << parts) << " (" << kNames[kind] << ": " << totals_[kind] << " so far)";
            log(text.str());
        }
    }

    Counts counts() const;

private:
    static constexpr std::chrono::seconds kQuiet{5};
    static constexpr std::array<const char*, kKinds> kNames{
        "vectors",          "searched", "cut_off",  "intervals",  "unreliable", "malformed",
        "dropped",          "late",     "timeouts", "lost_items", "estimates",  "bad_estimates",
        "optimizer_cut_off"};

    void log(const std::string& text) const;

    gr::logger_ptr logger_;
    std::array<std::atomic<std::uint64_t>, kKinds> totals_{};
    std::array<Clock::time_point, kKinds> quiet_until_{};
};

inline Counts Tally::counts() const
{
    Counts counts;
    for (int kind = 0; kind < kKinds; ++kind) {
        counts[kNames[kind]] = totals_[kind];
    }
    return counts;
}

inline void Tally::log(const std::string& text) const
{
    logger_->warn("{:s}", text);
}

} // namespace gr::mzf
