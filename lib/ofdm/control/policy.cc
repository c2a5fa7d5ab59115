// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/control/policy.h"

#include "detection/detectors.h"
#include "ofdm/control/thresholds.h"

#include <cmath>
#include <optional>

namespace gr::mzf::ofdm
{
namespace
{

std::string in_words(float margin_db)
{
    return std::to_string(std::lround(std::abs(margin_db))) +
           (margin_db < 0 ? " dB under capacity" : " dB over capacity");
}

Step give_up(const std::string& cause, int skipped_passes = 0)
{
    Step step{Step::Action::stop, "gave up: " + cause};
    step.skipped_passes = skipped_passes;
    return step;
}

Step look_for(Faults faults, const std::string& reason)
{
    Step step{Step::Action::repair, "looked for " + reason};
    step.faults = faults;
    return step;
}

/// The policy for one moment of one frame.
class Choice
{
public:
    Choice(const ReceiverOptions& options, float lag, const Prospects& frame,
           const Progress& progress)
        : options_(options), lag_(lag), frame_(frame), progress_(progress)
    {
    }

    Step step() const
    {
        if (progress_.passes == 0) {
            return is_shed() ? give_up("no time for a frame " + margin(), options_.max_passes)
                             : first_pass();
        }
        if (progress_.intact) {
            return {Step::Action::stop, "the check holds"};
        }
        if (auto step = limit()) {
            return *step;
        }
        if (progress_.repair == Progress::Repair::mended) {
            // In plain noise a repair always finds something to fit, but never enough.
            const bool is_noise = frame_.training_margin_db < kLeastCodedMarginDb;
            return lacks_capacity() && is_noise ? give_up("still " + margin())
                                                : later_pass("on mended samples", false);
        }
        if (auto step = repair()) {
            return *step;
        }
        if (lacks_capacity() || has_stalled()) {
            return give_up(lacks_capacity() ? margin() : "the passes gain nothing more");
        }
        return has_feedback() ? later_pass("with H refitted", true)
                              : later_pass("a stronger detector", false);
    }

private:
    bool is_coded() const { return frame_.code != Code::none; }
    std::string margin() const { return in_words(frame_.margin_db); }

    int allowed_passes() const
    {
        const float cut = std::max(lag_ - kFewerPassesLag, 0.0F) / (1 - kFewerPassesLag);
        return options_.max_passes -
               static_cast<int>(static_cast<float>(options_.max_passes - 1) * cut);
    }

    bool is_shed() const
    {
        return lag_ > 0 && frame_.margin_db <
                               std::min(kShedMarginDb + kShedDbPerLag * lag_, kSuccessiveMarginDb);
    }

    /// Phase noise reads as noise but can be taken out, so under it the margins say nothing.
    bool lacks_capacity() const
    {
        return !frame_.has_phase_noise &&
               frame_.margin_db < (is_coded() ? kLeastCodedMarginDb : kLeastUncodedMarginDb);
    }

    /// Whether the last pass's output is good enough to build on.
    bool has_feedback() const
    {
        return is_coded() ? detector_info(progress_.detector).takes_prior
                          : progress_.detector == Algorithm::ml;
    }

    /// A repair may lower the confidence, as it discounts the symbols that were hit.
    bool has_stalled() const
    {
        return has_feedback() &&
               (progress_.pass_followed_repair ? progress_.confidence : progress_.rise) <= 0;
    }

    float confidence_after(int passes) const
    {
        return progress_.confidence + kFurtherRise * progress_.rise * static_cast<float>(passes);
    }

    /// Only in plain noise does the confidence rise steadily. A repair or LDPC can make it leap.
    bool rises_too_slowly() const
    {
        const bool is_steady = frame_.code == Code::convolutional && !frame_.has_phase_noise &&
                               frame_.training_margin_db < kSuccessiveMarginDb;
        return is_steady && progress_.passes >= kPassesForTrend &&
               confidence_after(options_.max_passes - progress_.passes) <
                   (frame_.streams <= 2 ? kNeededConfidence : kNeededConfidenceOverTwoStreams);
    }

    Algorithm first_detector() const
    {
        const bool is_auto =
            !options_.is_detector_named && options_.engine.detector == Options().detector;
        if (!is_auto || !is_coded() || frame_.streams == 1 || frame_.margin_db >= kLinearMarginDb) {
            return usable_detector(options_, frame_.streams, frame_.antennas);
        }
        // A frame that will need feedback starts with the detector that takes it.
        const bool needs_feedback = frame_.margin_db < kSuccessiveMarginDb && !lacks_capacity() &&
                                    frame_.training_margin_db < kBurstMarginDb;
        return needs_feedback && allowed_passes() > 1 ? Algorithm::lord : Algorithm::mzf_successive;
    }

    Step pass(Algorithm detector, const std::string& cause) const
    {
        Step step{Step::Action::pass, "pass " + std::to_string(progress_.passes + 1) + ", " +
                                          detector_info(detector).name + ": " + cause};
        step.detector = detector;
        return step;
    }

    Step first_pass() const
    {
        Step step = pass(first_detector(), margin());
        step.feeds_back =
            is_coded() && allowed_passes() > 1 && detector_info(step.detector).takes_prior;
        step.may_hold = frame_.margin_db >= kFeedbackMarginDb;
        return step;
    }

    Step later_pass(const char* cause, bool refits) const
    {
        const Algorithm nearest = is_coded() ? Algorithm::lord : Algorithm::ml;
        Step step = pass(has_feedback() ? progress_.detector : nearest, cause);
        step.refits = refits;
        step.takes_prior = is_coded() && has_feedback();
        step.feeds_back = is_coded() && progress_.passes + 1 < allowed_passes();
        step.may_hold = !has_feedback() || confidence_after(1) > kSureConfidence;
        return step;
    }

    /// The reasons to stop that no repair can change.
    std::optional<Step> limit() const
    {
        if (frame_.has_broken_off) {
            return give_up("most of the payload is silence");
        }
        if (frame_.training_margin_db < -kMostFaultDb && !frame_.has_phase_noise) {
            return give_up(in_words(frame_.training_margin_db));
        }
        if (progress_.passes >= allowed_passes()) {
            const int skipped = options_.max_passes - progress_.passes;
            return give_up(skipped > 0 ? "no time for more passes" : "max_passes is reached",
                           skipped);
        }
        if (rises_too_slowly()) {
            return give_up("the decoder gains too slowly");
        }
        return std::nullopt;
    }

    /// Most frames that fail have met nothing but noise or a moving channel, for which a new fit of
    /// H is cheaper. So a repair needs a reason.
    std::optional<Step> repair() const
    {
        if (progress_.repair != Progress::Repair::untried || progress_.has_no_fault) {
            return std::nullopt;
        }
        if (lacks_capacity()) {
            return look_for(Faults::large, "a large fault: " + margin());
        }
        const Faults faults = frame_.has_phase_noise ? Faults::phase_noise : Faults::any;
        if (has_stalled() || progress_.was_mended) {
            return look_for(faults, has_stalled() ? "a fault: the passes gain nothing more"
                                                  : "more: the decisions are new");
        }
        // A repair takes the channel to be still. But a step of gain passes for motion.
        if (frame_.is_tracked) {
            return progress_.passes == 1
                       ? std::optional(look_for(Faults::steps, "a gain step: tracking hides one"))
                       : std::nullopt;
        }
        if (frame_.has_phase_noise && progress_.passes >= kPassesBeforePhaseRepair) {
            return look_for(faults, "a fault: the training shows phase noise");
        }
        if (frame_.has_noisy_pilots && progress_.passes >= kPassesBeforeLikelyRepair) {
            return look_for(faults, "a fault: the pilots allow for one");
        }
        if (progress_.passes >= kPassesBeforeRepair) {
            return look_for(faults, "a fault: the cheaper passes have failed");
        }
        return std::nullopt;
    }

    const ReceiverOptions& options_;
    float lag_;
    const Prospects& frame_;
    const Progress& progress_;
};

} // namespace

Algorithm usable_detector(const ReceiverOptions& options, int streams, int antennas)
{
    const Algorithm chosen = options.engine.detector;
    return chosen == Algorithm::zf && streams > antennas ? Algorithm::lmmse : chosen;
}

Step next_step(const ReceiverOptions& options, float lag, const Prospects& frame,
               const Progress& progress)
{
    return Choice(options, lag, frame, progress).step();
}

} // namespace gr::mzf::ofdm
