// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/frame_decoder.h"

#include "detection/detectors.h"
#include "ofdm/decoding/frame_figures.h"
#include "ofdm/decoding/input_figures.h"
#include "ofdm/decoding/prospects.h"
#include "ofdm/decoding/soft_symbols.h"
#include "ofdm/estimation/frame_estimator.h"

namespace gr::mzf::ofdm
{

FrameDecoder::FrameDecoder(int fft_size, const ReceiverOptions& options, EngineCounters* counters)
    : options_(options), reader_(fft_size), ifft_(fft_size, FourierTransform::inverse),
      detector_(options.engine, counters), auxiliary_detector_(options.engine, nullptr)
{
}

/// Where the frame names the number of streams, it may be more than ZF can separate.
Algorithm FrameDecoder::first_detector(const Observation& observation) const
{
    const Algorithm chosen = options_.engine.detector;
    return chosen == Algorithm::zf && observation.streams > observation.antennas()
               ? Algorithm::lmmse
               : chosen;
}

/// Within 10 dB of capacity, successive MZF saves later passes; farther off it saves no time.
/// Within 7 dB it mostly fails, so a frame that has a chance starts with what would come next.
Algorithm FrameDecoder::auto_detector(const Observation& observation, float rate) const
{
    const ChannelMatrices& channel = observation.segments[0].channel;
    if (rate == 1 || observation.streams == 1 || carries(observation, channel, rate, 10)) {
        return first_detector(observation);
    }
    // A burst in a good channel is the repair's matter.
    const bool is_doomed = most_passes_ > 1 && !carries(observation, channel, rate, 7) &&
                           !training_carries(observation, rate, 14);
    return is_doomed && !is_hopeless(observation, rate) ? Algorithm::lord
                                                        : Algorithm::mzf_successive;
}

void FrameDecoder::estimate(Frame& frame)
{
    report_clipping(frame);
    observe_frame(frame, reader_);
    tracker_.reset();
    if (DecisionTracker::is_needed(frame.observation) && !has_broken_off(frame.observation)) {
        tracker_.emplace(frame.observation).follow(auxiliary_detector_);
    }
    measure_frame(frame, auxiliary_detector_, first_detector(frame.observation));
    report_levels(frame);
    if (options_.keep_channel) {
        report_channel(frame, frame.training.channel,
                       frame.training.estimation_noise /
                           static_cast<float>(frame.training.channel.streams()));
    }
    if (options_.constellation) {
        equalize(frame);
    }
}

void FrameDecoder::detect(const Observation& observation, Algorithm algorithm, bool soft,
                          bool with_prior)
{
    llrs_.resize(observation.bits_shape());
    if (soft) {
        return detector_.detect(observation, {algorithm, Output::llr, with_prior}, llrs_.at(),
                                with_prior ? &extrinsic_ : nullptr);
    }
    bits_.resize(llrs_.size());
    detector_.detect(observation, {algorithm, Output::bits}, bits_.data());
    llrs_of_bits(bits_.data(), bits_.size(), llrs_.at());
}

/// Viterbi takes a quarter of BCJR's time, so it goes first where the check `may_hold`.
bool FrameDecoder::decode_payload(Frame& frame, const BitLlrs& llrs, bool feeds_back, bool may_hold)
{
    Payload& payload = *frame.payload;
    const bool is_cut_short = frame.passes == most_passes_ && most_passes_ < options_.max_passes;
    if (!feeds_back || is_cut_short) {
        return payload.decode(llrs, nullptr);
    }
    return (may_hold && payload.is_convolutional() && payload.decode(llrs, nullptr)) ||
           payload.decode(llrs, &extrinsic_);
}

void FrameDecoder::refit(Observation& observation)
{
    if (!tracker_) {
        tracker_.emplace(observation);
    }
    tracker_->refit(mean_symbols(llrs_, observation.order));
}

/// Whether the frame has a new observation. Once a full search finds nothing, there is no other.
bool FrameDecoder::repair(Frame& frame, FrameRepair::Faults faults)
{
    if (!may_repair_) {
        return false;
    }
    if (!repair_) {
        repair_.emplace(frame, reader_, ifft_);
    }
    const bool was_tracked = DecisionTracker::is_needed(frame.observation);
    if (!repair_->improve(llrs_, faults)) {
        may_repair_ = faults == FrameRepair::Faults::steps;
        return false;
    }
    if (options_.keep_decisions && !is_repaired_ && was_tracked) {
        frame.labels =
            labels_of(llrs_); // the repair undoes the tracking, so these stand unless it succeeds
    }
    tracker_.reset();
    if (is_repaired_ && !repair_->nulls()) {
        refit(frame.observation);
    }
    is_repaired_ = true;
    return true;
}

/// Each pass first repairs the samples or fits the channel again, from the last one's output. The
/// cheaper comes first: most frames that fail have met nothing but noise, or a moving channel.
bool FrameDecoder::retry(Frame& frame, Algorithm algorithm, bool has_feedback)
{
    // A max-log decoder overrates itself.
    constexpr float kDamping = 0.65F;
    const Observation& observation = frame.observation;
    const float rate = frame.payload->rate();
    const bool coded = rate < 1;
    using Faults = FrameRepair::Faults;
    // Phase noise reads as noise, and then the estimates say nothing of the frame's chances.
    const bool is_phase_noise = has_phase_noise(frame);
    const Faults usual = is_phase_noise ? Faults::phase_noise : Faults::any;
    // The repair takes the channel to be still, so one that moves must get stuck first.
    const bool is_still = !DecisionTracker::is_needed(observation);
    const int passes_before_repair = is_phase_noise ? 1 : shows_fault(frame) ? 2 : 4;
    bool is_too_poor = !is_phase_noise && is_hopeless(observation, rate);
    bool is_stuck = is_too_poor;
    const bool is_drowned_in_noise = !training_carries(observation, rate, 1);
    // Where noise is the trouble, hardly a frame holds that cannot reach this confidence. More
    // streams rise for longer, and a repair or an LDPC decoder can leap.
    const bool is_gradual = !is_phase_noise && frame.payload->is_convolutional() &&
                            !training_carries(observation, rate, 7);
    const float needed = !is_gradual ? -HUGE_VALF : observation.streams <= 2 ? 0.9F : 0.75F;
    float now = 0;
    float rise = 1;
    for (float before = 0; frame.passes < most_passes_; has_feedback = true) {
        if (has_feedback) {
            // Without a code, nothing says whether a refit has helped, so there is only one.
            const float last = std::exchange(now, coded ? confidence(extrinsic_) : 1);
            rise = now - last;
            is_stuck = is_stuck || now <= before;
            before = now;
        }
        if (frame.passes >= 3 &&
            now + rise * static_cast<float>(options_.max_passes - frame.passes) / 2 < needed) {
            break;
        }
        const bool may_hold = !has_feedback || now + rise / 2 > 0.995F;
        for (int i = 0, count = coded && has_feedback ? llrs_.size() : 0; i < count; ++i) {
            llrs_.at()[i] += extrinsic_.at()[i] *= kDamping;
        }
        const bool is_due =
            is_stuck || is_repaired_ || (is_still && frame.passes >= passes_before_repair);
        // A step passes for motion.
        if (is_due ? repair(frame, is_too_poor ? Faults::large : usual)
                   : !is_still && frame.passes == 1 && repair(frame, Faults::steps)) {
            before = 0;
            is_stuck = is_too_poor = !is_phase_noise && is_hopeless(observation, rate);
            // In plain noise a repair always finds something to fit, but never enough.
            if (is_too_poor && is_drowned_in_noise) {
                break;
            }
        } else if (is_stuck) {
            break;
        } else if (has_feedback) {
            refit(frame.observation);
        }
        if (has_feedback && algorithm == Algorithm::lmmse) {
            // Cancelling the other streams gains from all that is known of them.
            extrinsic_ = llrs_;
        }
        ++frame.passes;
        detect(observation, algorithm, coded, coded && has_feedback);
        // Only the decoder's are discounted: a symbol whose mean shrank would seem hit the harder.
        if (observation.reliabilities.empty()
                ? decode_payload(frame, llrs_, coded, may_hold)
                : decode_payload(frame, discounted(llrs_, observation.reliabilities), coded,
                                 may_hold)) {
            return true;
        }
    }
    return false;
}

void FrameDecoder::decode(Frame& frame, float lag)
{
    most_passes_ =
        options_.max_passes -
        static_cast<int>(static_cast<float>(options_.max_passes - 1) * std::max(4 * lag - 3, 0.0F));
    repair_.reset();
    may_repair_ = true;
    is_repaired_ = false;
    estimate(frame);
    const float rate = frame.payload->rate();
    const bool coded = rate < 1;
    const ChannelMatrices& channel = frame.observation.segments[0].channel;
    if (lag > 0 && !carries(frame.observation, channel, rate, std::min(2.5F + 6 * lag, 7.0F))) {
        frame.skipped_passes = options_.max_passes;
        llrs_ = BitLlrs(frame.observation.bits_shape());
        return finish(frame, first_detector(frame.observation));
    }
    const bool is_auto =
        !options_.is_detector_named && options_.engine.detector == Options().detector;
    const Algorithm first =
        is_auto ? auto_detector(frame.observation, rate) : first_detector(frame.observation);
    const bool iterates = coded && most_passes_ > 1 && detector_info(first).takes_prior;
    detect(frame.observation, first, coded && detector_info(first).soft, false);
    extrinsic_.resize(llrs_.shape());
    frame.passes = 1;
    // Within 5 dB of capacity hardly a frame holds without feedback.
    const bool may_hold = !iterates || carries(frame.observation, channel, rate, 5);
    frame.intact = decode_payload(frame, llrs_, iterates, may_hold);

    const Algorithm later = !coded ? Algorithm::ml : iterates ? first : Algorithm::lord;
    if (!frame.intact && options_.max_passes > 1 && !is_beyond_repair(frame)) {
        frame.intact =
            most_passes_ > 1 && retry(frame, later, coded ? iterates : first == Algorithm::ml);
        if (!frame.intact && frame.passes == most_passes_) {
            frame.skipped_passes = options_.max_passes - most_passes_;
        }
    }
    finish(frame, frame.passes > 1 ? later : first);
}

void FrameDecoder::finish(Frame& frame, Algorithm last)
{
    frame.figures.set("detector", detector_info(last).name);
    frame.figures.set("passes", frame.passes);
    frame.figures.set("crc_ok", frame.intact);
    frame.payload->deliver(frame);
    if (options_.keep_decisions && (frame.intact || frame.labels.empty())) {
        frame.labels = labels_of(llrs_);
    }
    if (const auto db = repair_ ? repair_->interference_db() : std::nullopt) {
        frame.figures.set("interference_db", *db);
    }
    // The training alone says little of the channel along an interferer.
    const int streams = frame.training.channel.streams();
    if (options_.keep_channel && frame.whitener && frame.intact && !is_repaired_ &&
        frame.observation.antennas() == frame.training.antennas()) {
        refit(frame.observation);
        report_channel(frame, frame.observation.segments[0].channel,
                       frame.training.estimation_noise /
                           static_cast<float>(streams + frame.plan.symbols));
    }
    tracker_.reset();
    repair_.reset();
    frame.samples = SampleBuffer(0);
}

} // namespace gr::mzf::ofdm
