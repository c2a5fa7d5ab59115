// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/channel_filter.h"
#include "ofdm/estimation/spur_tracker.h"
#include "ofdm/frame_detector.h"

namespace gr::mzf::ofdm
{

/// Improves an observation's channel, and what was cancelled of its spurs, from what is believed
/// of its symbols. Symbols are (stream, symbol, subcarrier).
class DecisionTracker
{
public:
    /// `seen` must outlive the tracker.
    explicit DecisionTracker(Observation& seen);

    /// Whether the training's estimates will not last through the frame.
    static bool is_needed(const Observation& seen)
    {
        return seen.start.motion > 0 || !seen.start.spurs.empty();
    }

    /// Walks through the frame, deciding each symbol with what those before it have shown.
    void follow(FrameDetector& detector);
    /// Fits the whole frame at once to the mean of each symbol.
    void refit(const Samples& symbols);

private:
    int block_length() const;
    void write_errors(int symbol, const Samples& symbols, Samples& sent, Samples& errors) const;
    ChannelFilter::Measurement measure(int first, int end, const Samples& taps,
                                       const Samples& symbols);
    float likeliest_motion(const std::vector<ChannelFilter::Measurement>& measurements);
    bool needs_new_weights(int symbol, const Samples& used);
    void write_segments();

    Observation& seen_;
    ChannelFilter filter_;
    std::vector<SpurTracker> spurs_;
    float motion_;
    int block_ = 0;             ///< symbols that share one set of taps
    std::vector<Samples> taps_; ///< for each block
    Samples responses_;         ///< of the taps last written
    Samples channel_;           ///< the same as a segment takes it
    double turn_ = 0; ///< by which the last measurement corrected the phase of its last symbol
};

} // namespace gr::mzf::ofdm
