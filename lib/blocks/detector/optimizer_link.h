// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/schedule.h"
#include "blocks/detector/timeout_clock.h"

#include <functional>

namespace gr::mzf
{

/// The detector's end of the protocol: requests, retries, time-outs and recovery.
class OptimizerLink
{
public:
    /// `send` gets a request that has its estimates and counts, and completes and publishes it.
    OptimizerLink(double timeout, TimeoutClock& clock, Schedule& schedule, DetectorTally& tally,
                  std::function<void(Request&)> send);

    /// While true, intervals go without weights rather than wait.
    bool is_lost() const { return lost_; }

    void restart(bool connected);
    /// Sends whatever is due. Until the optimizer's settings are known, that is only a request for
    /// them. `predicts` is as for Schedule::fill.
    void poll(bool knows_settings, bool predicts);
    void send_counts();

    void on_heartbeat();
    void on_answer(const std::shared_ptr<const Answer>& answer);

private:
    void send(Request& request);
    void note_asked(TimeoutClock::Duration now);
    /// Returns whether what was asked must be asked again.
    bool watch_for_silence(TimeoutClock::Duration now);

    TimeoutClock::Duration timeout_;
    TimeoutClock& timeout_clock_;
    Schedule& schedule_;
    DetectorTally& tally_;
    std::function<void(Request&)> send_;
    bool lost_ = false;
    bool waiting_ = false;
    TimeoutClock::Duration last_heard_{};
    TimeoutClock::Duration last_asked_{};
    TimeoutClock::Duration last_sent_{};
    Counts sent_counts_;
};

} // namespace gr::mzf
