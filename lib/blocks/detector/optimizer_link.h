// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/schedule.h"

#include <functional>

namespace gr::mzf
{

/// The detector's side of the conversation: asks, asks again, gives up, and notices a return.
class OptimizerLink
{
public:
    /// `blank` is a request with no estimates; `send` publishes a message.
    OptimizerLink(Request blank, double timeout, Schedule& schedule, DetectorTally& tally,
                  std::function<void(const pmt::pmt_t&)> send);

    /// While true, intervals go without weights rather than wait.
    bool is_lost() const { return lost_; }

    void restart(bool connected);
    /// Sends whatever is due.
    void poll();
    void send_counts();

    void on_heartbeat();
    void on_answer(const std::shared_ptr<const Answer>& answer);

private:
    void send(Request& request);
    void watch_for_silence(Clock::time_point now);

    Request blank_;
    std::chrono::duration<double> timeout_;
    Schedule& schedule_;
    DetectorTally& tally_;
    std::function<void(const pmt::pmt_t&)> send_;
    bool lost_ = false;
    bool waiting_ = false;
    Clock::time_point last_heard_;
    Clock::time_point last_asked_;
    Clock::time_point last_sent_;
    Counts sent_counts_;
};

} // namespace gr::mzf
