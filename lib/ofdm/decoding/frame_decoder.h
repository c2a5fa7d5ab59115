// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/decoding/decision_tracker.h"
#include "ofdm/decoding/frame_figures.h"
#include "ofdm/decoding/frame_repair.h"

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
    /// Estimates, and then detection and decoding. As `lag` rises from 0 to 3/4, frames up to 7 dB
    /// from capacity get no pass, since they cost the most. From there to 1, the rest get fewer.
    void decode(Frame& frame, float lag);

private:
    Algorithm first_detector(const Observation& observation) const;
    Algorithm auto_detector(const Observation& observation, float rate) const;
    void detect(const Observation& observation, Algorithm algorithm, bool soft, bool with_prior);
    bool decode_payload(Frame& frame, const BitLlrs& llrs, bool feeds_back, bool may_hold);
    bool retry(Frame& frame, Algorithm algorithm, bool has_feedback);
    void refit(Observation& observation);
    void finish(Frame& frame, Algorithm last);
    bool repair(Frame& frame, FrameRepair::Faults faults);

    ReceiverOptions options_;
    SymbolReader reader_;
    FourierTransform ifft_;
    FrameDetector detector_;
    FrameDetector auxiliary_detector_; ///< for tracking and figures, whose work is not counted
    std::optional<DecisionTracker> tracker_;
    std::optional<FrameRepair> repair_;
    int most_passes_ = 1; ///< of this frame
    bool may_repair_ = false;
    bool is_repaired_ = false;
    Bytes bits_;
    BitLlrs llrs_;
    BitLlrs extrinsic_;
};

} // namespace gr::mzf::ofdm
