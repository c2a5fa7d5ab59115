// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/residual/interference_fit.h"

namespace gr::mzf::ofdm
{

/// Keeps a Whitener fitted to the samples between frames, and starts afresh when they change.
class InterferenceLearner
{
public:
    /// `numerology` must outlive the learner.
    InterferenceLearner(const Numerology& numerology, int antennas);

    /// Forgets all, and goes on from `position`.
    void restart(std::int64_t position);
    /// The samples up to `end` hold a frame.
    void skip_to(std::int64_t end) { position_ = std::max(position_, end); }
    /// The other samples up to `end` hold none.
    void learn(const SampleBuffer& buffer, std::int64_t end);
    /// It reads no further back than Whitener::kMostLag before this.
    std::int64_t position() const { return position_; }

    /// Null while the air is white noise.
    const SharedWhitener& whitener() const { return fit_.whitener; }
    /// Counts the times that the interference has changed. Whiteners with one number are fitted to
    /// the same covariance, and the later only refine the earlier.
    int covariance_number() const { return fitted_number_; }

private:
    static constexpr int kBlock = 128;

    void begin_covariance();
    bool has_changed(const SampleBuffer& buffer);
    void add_block(const SampleBuffer& buffer);

    InterferenceFitter fitter_;
    std::int64_t position_ = 0;
    int blocks_ = 0;   ///< since the covariance was cleared
    int next_fit_ = 0; ///< at this many
    int number_ = 0;   ///< of the covariance
    int fitted_number_ = -1;
    InterferenceFit fit_;
    SampleBuffer whitened_;
};

} // namespace gr::mzf::ofdm
