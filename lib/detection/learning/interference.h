// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/decider.h"

namespace gr::mzf::learning
{

/// The errors of one window, whatever their cause.
struct Interference {
    /// How much less error ZF makes with their covariance than with `assumed`, as a ratio of power.
    /// What a better H would remove is left out: with few streams it looks just like an interferer.
    double gain_over(const ChannelSamples& samples, const Noise& assumed) const;

    Rows errors, decided;
    bool is_locked = false;
};

/// Whether an interferer could be measured and nulled in so many vectors.
bool can_null(int n_rx, int n_tx, int count);

/// The covariance of errors y − H x, with chance differences between its weak directions levelled.
Noise covariance_of(const Rows& errors, const ChannelSamples& samples);

/// Finds an interferer with no knowledge of it. The first decisions are those of the filter that
/// passes each stream and as little else of y as it can; each later round nulls what the last left.
class InterferenceFinder
{
public:
    /// If the `assumed` noise gives better first decisions, it starts from those.
    Interference run(const ChannelSamples& samples, const Noise& assumed);

private:
    Decider blind_{FrontEnd::zf};
    Decider informed_{FrontEnd::lmmse};
};

} // namespace gr::mzf::learning
