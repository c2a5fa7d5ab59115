// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/fourier_transform.h"
#include "ofdm/sync/preamble_detector.h"

namespace gr::mzf::ofdm
{

struct FrameTiming {
    /// Where the frame is taken to start: its echoes arrive 0 to `prefix` samples later.
    std::int64_t origin;
    double frequency; ///< radians per sample
    int short_lag;    ///< how much later the origin is for symbols with half the prefix
};

/// The distance that most neighbouring bins have.
int commonest_spacing(std::vector<int> bins);

/// The second stage of finding frames: checks a candidate against the known training, and finds
/// the whole subcarriers of frequency offset and the timing that leaves the least interference.
class Synchronizer
{
public:
    explicit Synchronizer(const OfdmLayout& layout);

    std::optional<FrameTiming> confirm(const SampleBuffer& buffer, const Candidate& found);

private:
    void transform_slots(const SampleBuffer& buffer, const Candidate& found);
    std::optional<int> match_training(const Candidate& found);
    std::vector<float> delay_profile(const Candidate& found, int shift);
    int best_window(const std::vector<float>& profile, int prefix, float place) const;

    OfdmLayout layout_;
    int size_;
    std::vector<int> used_;
    int spacing_;        ///< the commonest distance between neighbouring used bins
    Samples pair_steps_; ///< per bin: the training's change over that distance, if both are used
    Samples tapered_;    ///< the training, under a window
    FourierTransform fft_;
    FourierTransform ifft_;
    Samples spectra_; ///< (stream, antenna, bin), each of unit energy
};

} // namespace gr::mzf::ofdm
