// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/patience.h"
#include "blocks/detector/schedule.h"

#include <functional>

namespace gr::mzf
{

/// The detector's side of the conversation: asks, asks again, gives up, and notices a return.
class OptimizerLink
{
public:
    /// `send` gets a request that has its estimates and counts, and completes and publishes it.
    OptimizerLink(double timeout, Patience& patience, Schedule& schedule, DetectorTally& tally,
                  std::function<void(Request&)> send);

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
    void watch_for_silence(Patience::Duration now);

    Patience::Duration timeout_;
    Patience& patience_;
    Schedule& schedule_;
    DetectorTally& tally_;
    std::function<void(Request&)> send_;
    bool lost_ = false;
    bool waiting_ = false;
    Patience::Duration last_heard_{};
    Patience::Duration last_asked_{};
    Patience::Duration last_sent_{};
    Counts sent_counts_;
};

} // namespace gr::mzf
