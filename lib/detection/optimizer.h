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

/// Throws if the weights of so many channels, which a block holds at once, pass 2 GiB.
void check_weights(const Problem& problem, int subcarriers);

/// Where the results go, channel after channel.
struct Design {
    float* weights_of(std::size_t channel, int size) const
    {
        const std::size_t at = channel - first;
        return lanes == 1 ? weights + at * size : weights + (at - at % lanes) * size + at % lanes;
    }

    float* weights;        ///< layout.size each, or null
    Status* status;        ///< one each
    double* snr;           ///< (q_sets, n_tx) each, or null. Without noise: at unit noise
    std::int32_t* q;       ///< (q_sets, n_tx, n_tx, 2) each, real and imaginary, or null
    std::size_t first = 0; ///< the channel that `weights` starts with
    /// So many channels' weights alternate. Unless it is 1, there is room for whole SIMD vectors.
    std::size_t lanes = 1;
};

/// The per-channel half of the engine: channel matrices in, weights out. One thread at a time.
///
/// A zero, NaN or infinite channel gets zero weights and SNR. A singular one (condition number
/// past about 1e6) gets regularised weights, which doubt the streams that it cannot separate.
/// `status` tells.
class Optimizer
{
public:
    /// Throws for sizes past the limits and for options that do not go together.
    Optimizer(int n_rx, int n_tx, const StreamAlphabets& alphabets, const Options& options,
              Purpose purpose = Purpose::decisions);
    explicit Optimizer(Problem problem) : problem_(std::move(problem)) {}

    const Problem& problem() const { return problem_; }

    /// Returns how many searches max_nodes cut off. Throws as NoiseModel::check_sufficient does.
    std::uint64_t run(Channels channels, Range range, const NoiseModel& noise, const Design& design,
                      int threads = 1);

    /// What one thread works in.
    struct Scratch {
        lattice::Arena arena;
        std::vector<std::size_t> chosen; ///< the channels that are left to design
        std::uint64_t cut_off = 0;
    };

private:
    Problem problem_;
    std::vector<Scratch> scratch_;
};

} // namespace gr::mzf
