// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// What is left of the input once the frames that were decoded are subtracted.
class Residual
{
public:
    /// `input` must outlive the residual, and is never changed.
    explicit Residual(const SampleBuffer& input) : input_(input), samples_(input.antennas()) {}

    const SampleBuffer& samples() const { return samples_; }
    /// Makes the samples anew, over these positions.
    void cover(Span span);
    void extend_to(std::int64_t end);
    void discard_before(std::int64_t position);
    /// `copy` is what a frame added to the input. Its echoes may reach past the samples' end.
    void subtract(SampleBuffer copy);
    /// How many subtractions have touched these positions.
    int changes_in(Span span) const;
    /// Forgets the subtractions.
    void clear() { copies_.clear(); }

private:
    void take_out(const SampleBuffer& copy, std::int64_t first);

    const SampleBuffer& input_;
    SampleBuffer samples_;
    std::vector<SampleBuffer> copies_;
};

} // namespace gr::mzf::ofdm
