// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/pilot_tracker.h"
#include "ofdm/frame/frame_body.h"
#include "ofdm/received_frame.h"

namespace gr::mzf::ofdm
{

struct ReceiverCounts {
    std::uint64_t frames = 0;
    std::uint64_t bad_headers = 0; ///< the training was found, but no valid header after it
    std::uint64_t cut_frames = 0;  ///< the samples broke off inside the frame
    std::uint64_t bad_samples = 0; ///< NaN or infinite, and taken as 0
};

/// Everything between the antennas and the detector. It holds one frame's samples at most, and
/// its output does not depend on how the input is cut into pieces.
class FrameReceiver
{
public:
    FrameReceiver(const OfdmLayout& layout, int antennas, const OfdmFormat& fixed);

    void push(const Sample* const* inputs, int count);
    /// The next whole frame, or nothing until more is pushed. Its `equalized` only on request.
    std::optional<ReceivedFrame> next(bool equalized);
    /// Says that the next samples, from `position`, do not continue the last ones.
    void restart(std::int64_t position);
    /// Whether a frame has begun whose end has not been pushed.
    bool inside_frame() const { return timing_.has_value(); }

    const ReceiverCounts& counts() const { return counts_; }

private:
    bool find_training();
    bool has_symbols(int count) const;
    Samples read_symbols(int count);
    std::optional<FrameHeader> read_header();
    ReceivedFrame read_frame(bool equalized);

    OfdmLayout layout_;
    BodyCodec body_;
    HeaderCodec header_codec_;
    SampleBuffer buffer_;
    PreambleDetector detector_;
    Synchronizer synchronizer_;
    TrainingEstimator estimator_;
    SymbolReader reader_;
    ReceiverCounts counts_;

    // What is known so far of the frame under way.
    std::optional<FrameTiming> timing_;
    std::optional<FrameHeader> header_;
    ChannelState state_;
};

} // namespace gr::mzf::ofdm
