// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/detectors.h"
#include "detection/noise_model.h"
#include "lattice/arena.h"

namespace gr::mzf
{

/// Everything about a design that does not change from channel to channel.
struct Problem {
    StreamAlphabets alphabets;
    Options options;
    WeightLayout layout;
    Designer designer;
};

/// Where the results go, channel after channel.
struct Design {
    float* weights;  ///< layout.size each
    Status* status;  ///< one each
    double* snr;     ///< (q_sets, n_tx) each, or null. Without noise: at unit noise
    std::int32_t* q; ///< (q_sets, n_tx, n_tx, 2) each, real and imaginary, or null
};

/// The per-channel half of the engine: channel matrices in, weights out. One thread at a time.
///
/// A zero, NaN or infinite channel gets zero weights and SNR. A singular one (condition number
/// past about 1e6) gets regularised weights, except that soft weights are zero. `status` tells.
class Optimizer
{
public:
    /// Throws for sizes past the limits and for options that do not go together.
    Optimizer(int n_rx, int n_tx, const StreamAlphabets& alphabets, const Options& options,
              Purpose purpose = Purpose::decisions);

    const Problem& problem() const { return problem_; }

    /// Takes `count` row-major matrices. Returns how many searches max_nodes cut off.
    /// Throws as NoiseModel::check_sufficient does.
    std::uint64_t run(const std::complex<double>* channels, std::size_t count,
                      const NoiseModel& noise, const Design& design);

private:
    Problem problem_;
    lattice::Arena arena_;
};

} // namespace gr::mzf
