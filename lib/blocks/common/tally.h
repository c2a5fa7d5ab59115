// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/checks.h"
#include "support/counters.h"

#include <gnuradio/logger.h>

#include <chrono>

namespace gr::mzf
{

using Clock = std::chrono::steady_clock;

/// A block's counts, and the rate-limited warnings that go with them.
class Tally : public Counters
{
public:
    /// Refers to the block's own `d_logger`. In an abstract block's constructor, GCC 15 takes that
    /// member of a virtual base for uninitialised, and warns of a copy or a const reference.
    Tally(gr::logger_ptr& logger, const std::vector<const char*>& names)
        : Counters(names), logger_(logger), quiet_until_(names.size())
    {
    }

    /// Counts, and logs each kind at most once in kQuiet. Only from the block's thread.
    template <class... Parts>
    void warn(int kind, std::uint64_t amount, const Parts&... parts)
    {
        add(kind, amount);
        if (amount > 0 && Clock::now() >= quiet_until_[kind]) {
            quiet_until_[kind] = Clock::now() + kQuiet;
            logger_->warn("{:s}",
                          text_of(parts..., " (", name(kind), ": ", total(kind), " so far)"));
        }
    }

    /// Counts one, and logs the first alone.
    template <class... Parts>
    void warn_once(int kind, const Parts&... parts)
    {
        add(kind);
        if (total(kind) == 1) {
            logger_->warn("{:s}",
                          text_of(parts..., " (further ones only count as ", name(kind), ")"));
        }
    }

private:
    static constexpr std::chrono::seconds kQuiet{5};

    const gr::logger_ptr& logger_;
    std::vector<Clock::time_point> quiet_until_;
};

} // namespace gr::mzf
