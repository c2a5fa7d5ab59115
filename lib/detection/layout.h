// SPDX-License-Identifier: GPL-3.0-or-later
// The weights of one channel are a flat run of floats. This says what stands where.
// The optimizer writes them, the kernels read them, and `weights` messages carry them:
// a change here needs a new kMessageFormat.
#pragma once

#include "detection/alphabet.h"

namespace gr::mzf
{

enum class Kernel { rows, bitwise, feedback, soft, lattice, ml };
inline constexpr int kKernelCount = 6;

/// Why a channel's decisions cannot be trusted.
enum class Status : std::uint8_t {
    ok,
    singular,
    zero,
    not_finite,
    malformed,
    no_estimate,
    no_optimizer,
};
inline constexpr int kStatusCount = 7;

const char* status_name(Status status);

/// Each row estimates one stream's level, less the centre, as wrap(filter . y + offset).
/// A linear row has kLinearPeriod and frequency 0, so its wrap does nothing.
enum RowField { kOffset, kPeriod, kFrequency, kPrecision };
inline constexpr double kLinearPeriod = 1e9;

/// Complex values take two floats, real part first. Offsets count floats.
struct Layout {
    Layout(Kernel kernel, int n_rx, int n_tx, const Alphabet& alphabet);

    /// Row kernels: a filter, then the fields. Lattice kernels: a filter, then a complex offset.
    int filter(int set, int stream) const { return (set * n_tx + stream) * row_size; }
    int fields(int set, int stream) const { return filter(set, stream) + 2 * n_rx; }
    /// Row `stream` of an n_tx by n_tx complex matrix.
    int square(int matrix, int stream) const
    {
        return squares + (matrix * n_tx + stream) * 2 * n_tx;
    }

    enum Square {
        kFeedback = 0,     ///< what each row sees of each stream
        kCancellation = 0, ///< how earlier rounding errors show in later rows
        kUnreduce = 1,     ///< from reduced coordinates to levels
        kResponse = 2,     ///< ml: what the rows of set 1 should be, given the levels
    };

    Kernel kernel;
    int n_rx, n_tx;
    int sets;     ///< rows per stream
    int row_size; ///< floats per row
    int squares;
    int tree_levels = 0;   ///< ml: real dimensions
    int tree_weights = 0;  ///< ml: one per tree level
    int certain_below = 0; ///< ml: a cost under this proves the decision
    int lane_size;         ///< the SIMD kernels read only this many floats
    int tree_coupling = 0; ///< ml: as lattice::Tree takes it
    int tree_streams = 0;  ///< ml: the stream that each row of set 1 decides
    int size;
};

Kernel kernel_for(Algorithm algorithm, const Alphabet& alphabet, bool soft);

} // namespace gr::mzf
