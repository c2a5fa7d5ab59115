// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/symbol_reader.h"

#include <gnuradio/mzf/ofdm_layout.h>

#include <optional>

namespace gr::mzf::ofdm
{

/// A place where the signal repeats as the training does.
struct Candidate {
    std::int64_t position; ///< within about 1.5 hops of the frame's start
    double frequency;      ///< radians per sample, up to a whole number of subcarriers
    /// (stream, antenna): near 1 where a stream arrives cleanly, near 0 where it does not arrive.
    std::vector<float> weights;
};

/// The first, cheap stage of finding frames: Schmidl-Cox autocorrelation at a lag of one FFT, in
/// hops of a quarter FFT. Each antenna and slot is normalised on its own and has its mean removed,
/// so that neither gain nor DC offset matters.
class PreambleDetector
{
public:
    PreambleDetector(const OfdmLayout& layout, int antennas, int shortest_frame);

    void restart(std::int64_t position);
    /// Spurs correlate too, and can cancel the training. Their share is subtracted for a while.
    void expect_spurs(const std::vector<Spur>& spurs);
    /// No later candidate lies before this.
    std::int64_t position() const { return origin_ + static_cast<std::int64_t>(next_) * hop_; }
    /// The next candidate before `limit`, as far as the samples go. Before `occupied_until`, where
    /// another frame's prefixes repeat too, it takes one that is about as strong as that frame.
    std::optional<Candidate> next(const SampleBuffer& buffer, std::int64_t limit,
                                  std::int64_t occupied_until);

private:
    /// Sums of correlation coefficients. `plain` is the more sensitive. `cubed` places the peak:
    /// payload prefixes correlate weakly, but on many antennas they would add up to more than
    /// the training does where each stream reaches only one.
    struct Score {
        Sample plain;
        Sample cubed;
    };

    bool extend(const SampleBuffer& buffer, int scores_needed);
    void add_hop(const SampleBuffer& buffer);
    Sample correlation(int hop, int antenna) const;
    Score score(int hop) const;
    Candidate describe(int hop) const;
    void forget_the_past();

    int antennas_;
    int streams_;
    int hop_;
    int slot_hops_;
    float share_; ///< of one sample in a window
    int lookahead_;
    float threshold_;
    float occupied_threshold_;

    Samples spur_lags_; ///< what they add to a hop's `lagged`, per antenna
    std::int64_t spurs_until_ = 0;
    std::int64_t origin_ = 0;
    int next_ = 0;
    int hops_ = 0;                   ///< in `sums_`
    std::vector<LagSums> sums_;      ///< (hop, antenna), against the hop one FFT earlier
    std::vector<LagSums> windows_;   ///< likewise, over a slot less one FFT
    std::vector<Score> slot_scores_; ///< per hop, summed over antennas
};

} // namespace gr::mzf::ofdm
