// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat/training.h"

namespace gr::mzf::flat
{

/// A root-raised-cosine pulse, or at one sample per symbol no shaping at all.
class Pulse
{
public:
    explicit Pulse(const Format& format);

    /// Samples to each side of the peak.
    int reach() const { return reach_; }
    /// 2 reach + 1 samples, for an output with the symbols' mean power.
    const Samples& shape() const { return shape_; }
    /// The matched filter at any `time`, in samples. Reads reach + 1 samples to each side.
    Sample matched(const Sample* samples, double time) const;

private:
    int reach_;
    int phases_; ///< per sample
    Samples shape_;
    Samples filters_; ///< (phase, tap)
};

} // namespace gr::mzf::flat
