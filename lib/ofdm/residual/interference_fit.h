// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/residual/whitener.h"

namespace gr::mzf::ofdm
{

struct InterferenceFit {
    SharedWhitener whitener = nullptr; ///< null unless it is worth its cost
    float removed = 0;                 ///< the share of the error that a frame is spared by it
    std::vector<float> variances = {}; ///< of each antenna, behind the whitener if there is one
};

/// Fits a Whitener to samples that hold no wanted signal: the pauses between frames, an earlier
/// frame's start, or what a frame's own model leaves.
class InterferenceFitter
{
public:
    /// `numerology` must outlive the fitter.
    InterferenceFitter(const Numerology& numerology, int antennas);

    void clear() { covariance_.clear(); }
    /// It reads up to Whitener::kMostLag samples before `first`.
    void add(const SampleBuffer& samples, std::int64_t first, int count);
    void add(const Windows& windows, int symbol);
    /// Whether it has samples enough for a fit.
    bool is_ready() const;
    InterferenceFit fit() const;

private:
    const Numerology& numerology_;
    LagCovariance covariance_;
};

} // namespace gr::mzf::ofdm
