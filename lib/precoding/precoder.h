// SPDX-License-Identifier: GPL-3.0-or-later
// A precoder is the adjoint of a detector for the reverse channel, H^H. So the detectors' Optimizer
// designs it: `lar`'s reduced basis of G = (H H^H + loading I)^-1 is that of vector perturbation.
#pragma once

#include "detection/optimizer.h"
#include "precoding/beams.h"

namespace gr::mzf
{

enum class Precoding { vp, rzf, zf, mrt };

struct PrecoderOptions {
    Precoding method = Precoding::vp;
    /// Searches for the best perturbation, within so many nodes a vector; 0 for the nearest plane.
    std::int64_t max_nodes = 0;
    /// Before each interval's data, each user in turn gets so many pilots at its own gain.
    int pilots = 0;
};

struct SendCounts {
    std::uint64_t bad_symbols = 0; ///< NaN or infinite ones, which went as 0
    std::uint64_t cut_off = 0;
};

/// One thread at a time.
class Precoder
{
public:
    /// Throws for sizes past the limits, and for a method that cannot serve them or the alphabets.
    Precoder(int users, int antennas, const StreamAlphabets& alphabets,
             const PrecoderOptions& options);

    int pilot_uses() const { return users_ * options_.pilots; }

    /// For `count` row-major (user, antenna) channels, and for each the sum of its users' noise.
    /// Throws where there are more users than antennas, and no noise.
    void design(const Sample* channels, const double* noise, std::size_t count, Beams* beams,
                Status* status);

    /// Writes pilot_uses() + uses for each antenna, with a mean total power of 1, and each user's
    /// gain. Unusable beams give silence, and gains of 0.
    void send(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
              std::size_t uses, float* gains, SendCounts& counts, Sample pilot = 1) const;

private:
    void take_lattice(const float* weights, Beams& beams) const;
    void take_rows(const float* weights, const Sample* reverse, double loading, Beams& beams) const;
    void aim_pilots(const Sample* channel, double noise, Beams& beams) const;
    double send_data(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                     std::size_t uses, SendCounts& counts) const;

    const int users_, antennas_;
    const PrecoderOptions options_;
    Samples periods_; ///< of each user's modulus, turned as its grid is; ones for a linear method
    float mean_period_ = 0;
    Optimizer optimizer_;
    Samples reverse_;
    std::vector<float> weights_;
};

} // namespace gr::mzf
