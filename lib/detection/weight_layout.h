// SPDX-License-Identifier: GPL-3.0-or-later
// The weights of one channel are a flat run of floats. This says what stands where.
// The optimizer writes them, the kernels read them, and `weights` messages carry them:
// a change to an existing kernel's needs a new kMessageFormat.
#pragma once

#include "detection/stream_alphabets.h"

namespace gr::mzf
{

/// The per-vector code. Messages carry these numbers, so new ones go at the end.
enum class Kernel {
    rows,
    bitwise,
    feedback,
    soft,
    lattice,
    ml,
    lord,
    soft_lord,
    soft_ml,
    cancellation,
    ml_after_lord,
    successive,
    point_ml,
    ep,
    soft_ep
};
inline constexpr int kKernelCount = static_cast<int>(Kernel::soft_ep) + 1;

/// Hard `ml` on a grid. Where max_nodes can cut a search off, its weights end with those of `lord`.
constexpr bool is_ml(Kernel kernel)
{
    return kernel == Kernel::ml || kernel == Kernel::ml_after_lord;
}
constexpr bool takes_priors(Kernel kernel)
{
    return kernel == Kernel::soft_lord || kernel == Kernel::soft_ml ||
           kernel == Kernel::cancellation || kernel == Kernel::soft_ep;
}
/// Whether each stream's row is its matched filter, then its row of the Gram matrix.
constexpr bool has_gram(Kernel kernel)
{
    return kernel == Kernel::cancellation || kernel == Kernel::ep || kernel == Kernel::soft_ep;
}
constexpr bool gives_llrs(Kernel kernel)
{
    return kernel == Kernel::soft || kernel == Kernel::successive || takes_priors(kernel);
}
/// Whether it is one of joint_kernels.cc.
constexpr bool is_joint(Kernel kernel)
{
    return kernel == Kernel::lord || kernel == Kernel::point_ml || kernel == Kernel::ep ||
           takes_priors(kernel);
}

/// Whether it searches a tree for the exact answer, which reads one channel's weights at a time.
constexpr bool is_exact(Kernel kernel)
{
    return is_ml(kernel) || kernel == Kernel::soft_ml || kernel == Kernel::point_ml;
}

inline bool suits(Kernel kernel, const StreamAlphabets& alphabets)
{
    return alphabets.is_grid()
               ? kernel != Kernel::point_ml
               : kernel == Kernel::rows || kernel == Kernel::soft || is_joint(kernel);
}
/// Whether a vector can take so long that callers should work in short slices.
constexpr bool can_be_slow(Kernel kernel)
{
    return is_ml(kernel) || is_joint(kernel);
}
/// Whether output 'equalized' needs weights beyond those for decisions.
constexpr bool equalizes_by_cancelling(Kernel kernel)
{
    return kernel == Kernel::lattice || is_ml(kernel) || kernel == Kernel::lord ||
           kernel == Kernel::point_ml || kernel == Kernel::ep;
}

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

/// Whether such a channel has weights that decide anything.
inline bool is_usable(Status status)
{
    return status == Status::ok || status == Status::singular;
}
inline constexpr int kStatusCount = 7;

const char* status_name(Status status);

/// Each row estimates one stream's level, less the centre, as wrap(filter . y + offset).
/// A linear row has kLinearPeriod and frequency 0, so its wrap does nothing.
enum RowField { kOffset, kPeriod, kFrequency, kPrecision };
inline constexpr double kLinearPeriod = 1e9;
/// So that precision * kLinearPeriod^2 stays within single precision.
inline constexpr double kHighestPrecision = 1e18;

/// Successive MZF. The first three describe stream k's estimate, and the others integer row k.
enum SuccessiveField {
    kVariance,
    kLeastVariance,
    kPriorPrecision,
    kRowOffset,
    kRowVariance,
    kRowSharpness, ///< a rival integer weighs (1 - sharpness * the way to the midpoint)^16
    kSuccessiveFields
};
/// The least share of its variance that an integer row keeps, since it can be surely wrong.
inline constexpr float kLeastDoubt = 0.5F;
/// Where a stream's kLeastVariance is past this, max-log LLRs would lose to those of `lmmse`.
inline constexpr float kMaxLogUpTo = 0.075F;
/// Removing the prior never scales an estimate up by more than one over this.
inline constexpr float kLeastBias = 1e-3F;

/// One step of successive cancellation. Its centre is the stream's estimate, less the complex
/// couplings times the earlier layers' errors; its error costs weight |centre - x|^2.
/// The best x is the nearest to centre / bias.
enum LayerField { kStream, kWeight, kBias, kInverseBias, kCouplings };

/// Complex values take two floats, real part first. Offsets count floats.
struct WeightLayout {
    WeightLayout(Kernel kernel, int n_rx, int n_tx, const StreamAlphabets& alphabets,
                 bool equalized = false);

    /// Row kernels: a filter, then the fields. Lattice kernels: a filter, then a complex offset.
    int filter(int set, int stream) const { return (set * n_tx + stream) * row_size; }
    int fields(int set, int stream) const { return filter(set, stream) + 2 * n_rx; }
    /// Algorithm 3: a row's offset changes where another stream runs out of bit layers.
    int offset_in_layer(int layer, int stream) const
    {
        return layer > 0 && later_offsets > 0 ? later_offsets + (layer - 1) * n_tx + stream
                                              : fields(0, stream) + kOffset;
    }
    /// Sets of q-vectors: the bit layers, weakest first, where each has its own.
    int q_sets() const { return is_ml(kernel) ? 1 : sets; }
    /// Row `stream` of an n_tx by n_tx complex matrix.
    int square(int matrix, int stream) const
    {
        return squares + (matrix * n_tx + stream) * 2 * n_tx;
    }

    /// lord and soft ml: layer k of the order that starts with stream `root`.
    int layer(int root, int k) const
    {
        return energy_weight + 1 + root * layer_offset(n_tx) + layer_offset(k);
    }
    static constexpr int layer_offset(int k) { return k * (k - 1 + kCouplings); }
    /// For output 'equalized': a matched filter, then what it sees of each stream.
    int matched_row(int stream) const { return matched_rows + stream * 2 * (n_rx + n_tx); }

    enum Square {
        kFeedback = 0,     ///< what each row sees of each stream
        kCancellation = 0, ///< how earlier rounding errors show in later rows
        kUnreduce = 1,     ///< from reduced coordinates to levels
        kResponse = 2,     ///< ml: what the rows of set 1 should be, given the levels
        kIntegerRows = 0,  ///< successive: from the streams' estimates to the rows'
        kRowGains = 1,     ///< successive: how each row's correction moves the later rows
        kStreamGains = 2,  ///< successive: and how it moves each stream
    };

    Kernel kernel;
    int n_rx, n_tx;
    int sets;     ///< rows per stream
    int row_size; ///< floats per row
    int squares;
    int later_offsets = 0; ///< feedback, in a mix of alphabets
    int energy_weight = 0; ///< lord and soft ml: a widest stream's |x|^2 lowers the cost by this
    int strength = 0;      ///< joint kernels: positive unless the channel is unusable
    int lengths = 0;       ///< lattice: each reduced row's variance, over the worst's
    bool stays_linear = false; ///< ep: it ends at the first cavities, which are LMMSE's
    bool has_matched_rows;
    int matched_rows;
    int tree_levels = 0;   ///< ml: real dimensions
    int tree_weights = 0;  ///< ml: one per tree level
    int certain_below = 0; ///< ml: a cost under this proves the decision
    int lane_size;         ///< the SIMD kernels read only this many floats
    int tree_coupling = 0; ///< ml: as lattice::Tree takes it
    int tree_streams = 0;  ///< ml: the stream that each row of set 1 decides
    int lord_weights = 0;  ///< ml_after_lord
    int size;
};

} // namespace gr::mzf
