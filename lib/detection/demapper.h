// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/optimizer.h"

#include <hwy/aligned_allocator.h>

namespace gr::mzf
{

/// What `ml` had to do.
struct SearchCounts {
    SearchCounts& operator+=(const SearchCounts& more)
    {
        vectors += more.vectors;
        searched += more.searched;
        cut_off += more.cut_off;
        return *this;
    }

    std::uint64_t vectors = 0;
    std::uint64_t searched = 0; ///< needed a tree search
    std::uint64_t cut_off = 0;  ///< ran out of max_nodes
};

/// An infinite prior counts as this: above any channel's cost, yet safe to add up.
inline constexpr float kKnownBit = 1e34F;

/// The joint kernels take each weight's subcarriers as one row, continued from its start again so
/// that a SIMD vector can begin at any of them. Rows of whole vectors need none of that, but it
/// keeps those whose length is too round out of each other's cache sets.
constexpr std::size_t wrapped_stride(std::size_t subcarriers, std::size_t lanes)
{
    return subcarriers % lanes == 0 && subcarriers % 32 != 0 ? subcarriers
                                                             : subcarriers + lanes - 1;
}

/// One call of a kernel. Vector v is subcarrier v % subcarriers of item v / subcarriers.
struct Job {
    const WeightLayout& layout;
    const StreamAlphabets& alphabets;
    Output output;
    const int* items_per_symbol; ///< by stream; those beyond its own are 0
    float llr_clip;
    std::int64_t max_nodes;
    std::size_t subcarriers;
    const float* weights;     ///< layout.size for each subcarrier
    const float* interleaved; ///< the same as (chunk, weight, lane), or as wrapped rows
    const std::complex<float>* const* inputs;
    void* const* outputs;
    std::size_t items;
    SearchCounts& counts;
    const float* const* priors; ///< or null
    lattice::Arena& scratch;
    float prior_sign = 1; ///< -1 if the priors are positive for 0
};

/// The per-vector half of the engine: received vectors in, decisions out. One thread at a time.
///
/// Any weights and any input give valid, finite output. A NaN or infinite sample spoils its own
/// vector alone, whose LLRs are then 0. Zero weights give LLRs of 0.
class Demapper
{
public:
    /// Throws if the output does not suit the alphabet or the kernel.
    Demapper(const WeightLayout& layout, const StreamAlphabets& alphabets, Output output,
             double llr_clip = kDefaultLlrClip, std::int64_t max_nodes = Options().max_nodes,
             double llr_scale = 1);

    const WeightLayout& layout() const { return layout_; }
    int items_per_symbol(int stream) const { return items_per_symbol_[stream]; }
    /// Gives every stream the widest's items for each symbol: its own, then zeros.
    void pad_symbols() { items_per_symbol_.fill(alphabets_.widest().items_per_symbol(output_)); }
    void set_max_nodes(std::int64_t max_nodes) { max_nodes_ = max_nodes; }

    /// The weights must outlive their use. Allocates only when `subcarriers` grows.
    void use_weights(const float* weights, std::size_t subcarriers = 1);
    /// The same with a channel for each subcarrier, whose weights the optimizer writes straight
    /// into the kernel's order. Returns its cut-off searches. `apply_plain` cannot follow.
    std::uint64_t fit(Optimizer& optimizer, Channels channels, Range range, const NoiseModel& noise,
                      Status* status);

    /// Reads items * subcarriers samples from each of n_rx inputs and writes their decisions to
    /// each of n_tx outputs. Allocates on the first call at most.
    ///
    /// `priors` are LLRs laid out like the outputs, which are then extrinsic. An infinite one is a
    /// known bit, and NaN says nothing. They share the sign of `llr_scale`, but not its size.
    /// Throws if the weights take none.
    void apply(const std::complex<float>* const* inputs, void* const* outputs, std::size_t items,
               SearchCounts& counts, const float* const* priors = nullptr) const;

    /// The same without SIMD, as the tests' reference.
    void apply_plain(const std::complex<float>* const* inputs, void* const* outputs,
                     std::size_t items, SearchCounts& counts,
                     const float* const* priors = nullptr) const;

private:
    /// Chooses the kernel and makes room. Returns how many subcarriers' weights alternate there.
    std::size_t prepare(std::size_t subcarriers);
    void wrap_rows(std::size_t lanes);
    void run(void (*kernel)(const Job&), const std::complex<float>* const* inputs,
             void* const* outputs, std::size_t items, SearchCounts& counts,
             const float* const* priors) const;

    WeightLayout layout_;
    StreamAlphabets alphabets_;
    Output output_;
    std::array<int, kMaxStreams> items_per_symbol_{};
    float llr_clip_, llr_scale_;
    std::int64_t max_nodes_;
    const float* weights_ = nullptr;
    std::size_t subcarriers_ = 1;
    // Chosen with the weights, whose interleaving suits one target alone.
    void (*kernel_)(const Job&) = nullptr;
    hwy::AlignedFreeUniquePtr<float[]> interleaved_;
    std::size_t interleaved_size_ = 0;
    std::vector<float> fitted_;
    mutable lattice::Arena scratch_;
};

} // namespace gr::mzf
