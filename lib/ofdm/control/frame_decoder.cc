// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/control/frame_decoder.h"

#include "detection/detectors.h"
#include "ofdm/control/prospects.h"
#include "ofdm/decoding/frame_figures.h"
#include "ofdm/decoding/input_figures.h"
#include "ofdm/decoding/soft_symbols.h"
#include "ofdm/estimation/frame_estimator.h"

#include <utility>

namespace gr::mzf::ofdm
{
namespace
{

/// What was done for a frame before its first pass.
void trace_beginnings(Frame& frame)
{
    const TrackingStart& start = frame.observation.start;
    for (const auto& [applies, words] :
         {std::pair(frame.is_found_again, "found by a second search: frames may overlap here"),
          std::pair(frame.whitener != nullptr, "nulled what was on the air before it"),
          std::pair(!start.spurs.empty(), "cancelled steady tones"),
          std::pair(start.motion > 0, "tracked H: the pilots show it moving")}) {
        if (applies) {
            frame.trace.emplace_back(words);
        }
    }
}

} // namespace

FrameDecoder::FrameDecoder(int fft_size, const ReceiverOptions& options, EngineCounters* counters)
    : options_(options), reader_(fft_size), ifft_(fft_size, FourierTransform::inverse),
      detector_(options.engine, counters), auxiliary_detector_(options.engine, nullptr)
{
}

void FrameDecoder::estimate(Frame& frame)
{
    report_clipping(frame);
    observe_frame(frame, reader_);
    tracker_.reset();
    if (DecisionTracker::is_needed(frame.observation) && !has_broken_off(frame.observation)) {
        tracker_.emplace(frame.observation).follow(auxiliary_detector_);
    }
    progress_ = {};
    progress_.detector =
        usable_detector(options_, frame.observation.streams, frame.observation.antennas());
    measure_frame(frame, auxiliary_detector_, progress_.detector);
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

/// Viterbi takes a quarter of BCJR's time, so it goes first where the check may hold.
bool FrameDecoder::decode_payload(Frame& frame, const BitLlrs& llrs, const Step& step)
{
    Payload& payload = *frame.payload;
    if (!step.feeds_back) {
        return payload.decode(llrs, nullptr);
    }
    extrinsic_.resize(llrs.shape());
    return (step.may_hold && payload.is_convolutional() && payload.decode(llrs, nullptr)) ||
           payload.decode(llrs, &extrinsic_);
}

/// Makes the LLRs all that is believed of the bits.
void FrameDecoder::add_feedback()
{
    constexpr float kDamping = 0.65F; // a max-log decoder overrates itself
    const int count = std::exchange(has_new_feedback_, false) ? llrs_.size() : 0;
    for (int i = 0; i < count; ++i) {
        llrs_.at()[i] += extrinsic_.at()[i] *= kDamping;
    }
}

void FrameDecoder::refit(Observation& observation)
{
    if (!tracker_) {
        tracker_.emplace(observation);
    }
    tracker_->refit(mean_symbols(llrs_, observation.order));
}

void FrameDecoder::pass(Frame& frame, const Step& step)
{
    const Observation& observation = frame.observation;
    const bool is_coded = prospects_.code != Code::none;
    if (step.refits) {
        refit(frame.observation);
    }
    if (step.takes_prior && step.detector == Algorithm::lmmse) {
        // Cancelling the other streams gains from all that is known of them.
        extrinsic_ = llrs_;
    }
    llrs_.resize(observation.bits_shape());
    if (is_coded && detector_info(step.detector).soft) {
        detector_.detect(observation, {step.detector, Output::llr, step.takes_prior}, llrs_.at(),
                         step.takes_prior ? &extrinsic_ : nullptr);
    } else {
        bits_.resize(llrs_.size());
        detector_.detect(observation, {step.detector, Output::bits}, bits_.data());
        llrs_of_bits(bits_.data(), bits_.size(), llrs_.at());
    }
    // Only the decoder's are discounted: a symbol whose mean shrank would seem hit the harder.
    progress_.intact =
        observation.reliabilities.empty()
            ? decode_payload(frame, llrs_, step)
            : decode_payload(frame, discounted(llrs_, observation.reliabilities), step);
    progress_.detector = step.detector;
    progress_.pass_followed_repair =
        std::exchange(progress_.repair, Progress::Repair::untried) == Progress::Repair::mended;
    if (++progress_.passes == 1 && !progress_.intact) {
        add_symptoms(frame, prospects_);
    }
    has_new_feedback_ = step.feeds_back && !progress_.intact;
    // Without a code, nothing says whether a refit has helped, so ML's output counts as certain.
    if (has_new_feedback_ || (!is_coded && step.detector == Algorithm::ml)) {
        const float now = is_coded ? confidence(extrinsic_) : 1;
        progress_.rise = now - std::exchange(progress_.confidence, now);
    }
}

void FrameDecoder::repair(Frame& frame, Faults faults)
{
    if (!repair_) {
        repair_.emplace(frame, reader_, ifft_);
    }
    const bool was_tracked = DecisionTracker::is_needed(frame.observation);
    if (!repair_->improve(llrs_, faults)) {
        frame.trace.emplace_back("found nothing to mend");
        progress_.repair = Progress::Repair::found_nothing;
        progress_.has_no_fault = faults != Faults::steps;
        return;
    }
    if (options_.keep_decisions && !progress_.was_mended && was_tracked) {
        // The repair undoes the tracking, so these stand unless it succeeds.
        frame.labels = labels_of(llrs_);
    }
    tracker_.reset();
    if (progress_.was_mended && !repair_->nulls()) {
        refit(frame.observation);
    }
    progress_.repair = Progress::Repair::mended;
    progress_.was_mended = true;
    prospects_.margin_db = payload_margin_db(frame);
}

void FrameDecoder::decode(Frame& frame, float lag)
{
    repair_.reset();
    has_new_feedback_ = false;
    estimate(frame);
    prospects_ = assess(frame);
    trace_beginnings(frame);
    while (true) {
        Step step = next_step(options_, lag, prospects_, progress_);
        frame.trace.push_back(std::move(step.reason));
        if (step.action == Step::Action::stop) {
            frame.skipped_passes = step.skipped_passes;
            return finish(frame);
        }
        add_feedback();
        step.action == Step::Action::pass ? pass(frame, step) : repair(frame, step.faults);
    }
}

void FrameDecoder::finish(Frame& frame)
{
    frame.passes = progress_.passes;
    frame.intact = progress_.intact;
    if (frame.passes == 0) {
        llrs_ = BitLlrs(frame.observation.bits_shape());
    }
    frame.figures.set("detector", detector_info(progress_.detector).name);
    frame.figures.set("trace", std::move(frame.trace));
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
    if (options_.keep_channel && frame.whitener && frame.intact && !progress_.was_mended &&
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
