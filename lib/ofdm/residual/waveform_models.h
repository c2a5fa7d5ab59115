// SPDX-License-Identifier: GPL-3.0-or-later
// Linear models of how a known waveform arrives, fitted by least squares.
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Each stream through some taps to each antenna. Time counts from the first tap's first sample.
class TappedChannel
{
public:
    TappedChannel(const std::vector<Samples>& sent, int taps);

    int taps() const { return taps_; }
    int terms() const { return static_cast<int>(sent_.size()) * taps_; }
    /// To the first `count` of `received`, which begins at `first`.
    void fit(const Windows& received, int first, int count);
    Windows output(int first, const Windows::Shape& shape) const;

private:
    std::vector<const Sample*> rows_at(int first) const;

    int taps_;
    std::vector<Samples> sent_;
    Samples weights_; ///< (antenna, stream, tap)
};

/// The part of `errors` that comes from how a transmitter joins its symbols. Its window and cyclic
/// shifts are no filter, and leave a few samples at each joint wrong by some mix of the jumps from
/// one symbol to the next. `errors` begins at `first`, in the time of `sent`.
/// Empty if no such samples stand out.
Windows joint_errors(const Windows& errors, int first, const Waveform& sent, int fft_size);

} // namespace gr::mzf::ofdm
