// SPDX-License-Identifier: GPL-3.0-or-later
// Tracked weights cannot be fetched ahead, so a silent optimizer makes the output unreliable sooner
// while H is tracked.
#pragma once

#include "blocks/detector/schedule.h"
#include "blocks/detector/timeout_clock.h"

#include <functional>
#include <utility>

namespace gr::mzf
{

/// The detector's end of the protocol: requests, retries, time-outs and recovery.
class OptimizerLink
{
public:
    /// `send` gets a request that has its estimates and counts, and completes and publishes it.
    OptimizerLink(double timeout, TimeoutClock& clock, Schedule& schedule, DetectorTally& tally,
                  std::function<void(Request&)> send)
        : timeout_(timeout), timeout_clock_(clock), schedule_(schedule), tally_(tally),
          send_(std::move(send)), sent_counts_(tally.counts())
    {
    }

    /// While true, intervals go without weights rather than wait.
    bool is_lost() const { return lost_; }

    void restart(bool connected)
    {
        lost_ = !connected;
        waiting_ = false;
        last_sent_ = timeout_clock_.now();
    }

    /// Sends whatever is due. Until the optimizer's settings are known, that is only a request for
    /// them. `predicts` is as for Schedule::fill.
    void poll(bool knows_settings, bool predicts)
    {
        const TimeoutClock::Duration now = timeout_clock_.now();
        waiting_ = waiting_ && (schedule_.awaits_answer() || !knows_settings);
        const bool asks_again = waiting_ && watch_for_silence(now);
        if (asks_again) {
            schedule_.retract();
        }
        if (lost_) {
            if (now - last_sent_ > kProbePeriod) {
                Request probe;
                send(probe);
            }
            return;
        }
        if (!knows_settings && schedule_.size() > 0 && (!waiting_ || asks_again)) {
            Request greeting;
            greeting.is_greeting = true;
            send(greeting);
            note_asked(now);
        }
        for (Request request; knows_settings && schedule_.fill(request, predicts); request = {}) {
            send(request);
            note_asked(now);
        }
        if (now - last_sent_ > kCountsPeriod) {
            send_counts();
        }
    }

    void send_counts()
    {
        last_sent_ = timeout_clock_.now();
        if (tally_.counts() != sent_counts_) {
            Request request;
            send(request);
        }
    }

    void on_heartbeat() { last_heard_ = timeout_clock_.now(); }

    void on_answer(const std::shared_ptr<const Answer>& answer)
    {
        const bool understood = !answer->ids.empty() || answer->error.empty();
        lost_ = lost_ && !understood;
        if (schedule_.settle(answer) > 0) {
            last_heard_ = timeout_clock_.now();
        }
    }

private:
    // A network can lose a request, as a publisher does before its subscriber has joined.
    static constexpr std::chrono::milliseconds kAskAgain{500};
    static constexpr std::chrono::milliseconds kProbePeriod{250};
    static constexpr std::chrono::seconds kCountsPeriod{1};

    void send(Request& request)
    {
        request.counts = sent_counts_ = tally_.counts();
        send_(request);
        last_sent_ = timeout_clock_.now();
    }

    void note_asked(TimeoutClock::Duration now)
    {
        last_asked_ = now;
        if (!std::exchange(waiting_, true)) {
            last_heard_ = now;
        }
    }

    /// Returns whether what was asked must be asked again.
    bool watch_for_silence(TimeoutClock::Duration now)
    {
        if (now - last_heard_ > timeout_) {
            tally_.warn(DetectorTally::timeouts, 1, "no answer from the optimizer in ",
                        timeout_.count(),
                        " s: carrying on without it, with the output tagged unreliable");
            lost_ = true;
            waiting_ = false;
        }
        return lost_ || now - std::max(last_heard_, last_asked_) > kAskAgain;
    }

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
