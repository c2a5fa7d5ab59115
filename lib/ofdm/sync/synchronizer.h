// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/fourier_transform.h"
#include "ofdm/sync/preamble_detector.h"

namespace gr::mzf::ofdm
{

/// The received training's power delay profile.
struct DelayProfile {
    std::vector<float> powers;
    std::int64_t position; ///< of a frame whose path shows in the middle entry
    int spacing;           ///< of the training's subcarriers

    /// The entry of the strongest path.
    int peak() const;
    /// The origin for symbols with this prefix: the start of the span of delays that leaves the
    /// least power outside it. Where there is room, the mean delay goes to `place` in the span.
    std::int64_t best_origin(int prefix, float place) const;
};

struct FrameTiming {
    /// Where the frame is taken to start: its echoes arrive 0 to `prefix` samples later.
    std::int64_t origin;
    double frequency; ///< radians per sample
    DelayProfile profile;
    std::vector<int> leads; ///< by which each antenna has it earlier; 0 unless they are far apart
};

/// The distance that most neighbouring bins have.
int commonest_spacing(std::vector<int> bins);

/// The second stage of finding frames: checks a candidate against the known training, and finds
/// the integer carrier frequency offset and the timing with the least inter-symbol interference.
class Synchronizer
{
public:
    explicit Synchronizer(const OfdmLayout& layout);

    std::optional<FrameTiming> confirm(const SampleBuffer& buffer, const Candidate& found);

private:
    void transform_slots(const SampleBuffer& buffer, const Candidate& found);
    std::optional<int> match_training(const Candidate& found);
    std::vector<DelayProfile> delay_profiles(const Candidate& found, int shift);
    std::vector<int> antenna_leads(const std::vector<DelayProfile>& profiles) const;

    OfdmLayout layout_;
    int size_;
    std::vector<int> used_;
    int spacing_;        ///< the commonest distance between neighbouring used bins
    Samples pair_steps_; ///< per bin: the training's change over that distance, if both are used
    Samples tapered_;    ///< the training, under a Hamming window
    FourierTransform fft_;
    FourierTransform ifft_;
    Samples spectra_; ///< (stream, antenna, bin), each of unit energy
};

} // namespace gr::mzf::ofdm
