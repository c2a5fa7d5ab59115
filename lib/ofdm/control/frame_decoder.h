// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/control/frame_repair.h"
#include "ofdm/decoding/decision_tracker.h"
#include "ofdm/decoding/frame_figures.h"

#include <gnuradio/mzf/receiver_options.h>

namespace gr::mzf::ofdm
{

/// Takes a found frame to its payload, and spends more on it only while its check fails.
/// Nothing carries over from frame to frame, so any decoder gives the same. One thread at a time.
class FrameDecoder
{
public:
    /// `counters` may be null, and must otherwise outlive the decoder.
    FrameDecoder(int fft_size, const ReceiverOptions& options, EngineCounters* counters);

    /// Estimates, tracking and figures: all that comes before detection.
    void estimate(Frame& frame);
    /// Fills in the `equalized` of a frame that has been estimated.
    void equalize(Frame& frame)
    {
        frame.equalized = equalize_linearly(frame.observation, auxiliary_detector_);
    }
    /// Estimates, and then takes the policy's steps. `lag` is from 0, if the receiver keeps up,
    /// to 1.
    void decode(Frame& frame, float lag);

private:
    void pass(Frame& frame, const Step& step);
    void repair(Frame& frame, Faults faults);
    bool decode_payload(Frame& frame, const BitLlrs& llrs, const Step& step);
    void add_feedback();
    void refit(Observation& observation);
    void finish(Frame& frame);

    ReceiverOptions options_;
    SymbolReader reader_;
    FourierTransform ifft_;
    FrameDetector detector_;
    FrameDetector auxiliary_detector_; ///< for tracking and figures, whose work is not counted
    std::optional<DecisionTracker> tracker_;
    std::optional<FrameRepair> repair_;
    Prospects prospects_;
    Progress progress_;
    bool has_new_feedback_ = false; ///< in `extrinsic_`, and not yet in `llrs_`
    Bytes bits_;
    BitLlrs llrs_;
    BitLlrs extrinsic_;
};

} // namespace gr::mzf::ofdm
