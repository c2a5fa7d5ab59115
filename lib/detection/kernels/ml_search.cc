// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels/ml_search.h"

#include "detection/kernels.h"
#include "lattice/tree_search.h"
#include "support/interruption.h"

#include <utility>

namespace gr::mzf
{
namespace
{

using Path = std::array<float, lattice::kMaxLevels>;

/// Weights can come from a message, so the stream's number is not taken on trust.
int stream_of(const WeightLayout& layout, const float* weights, int row)
{
    const float stream = weights[layout.tree_streams + row];
    return stream >= 0 && stream < static_cast<float>(layout.n_tx) ? static_cast<int>(stream) : 0;
}

/// What `lord` decides for one vector, as a path through the tree.
Path path_of_lord(const Job& job, std::size_t index, const float* weights)
{
    const WeightLayout layout(Kernel::lord, job.layout.n_rx, job.layout.n_tx, job.alphabets);
    const int axes = job.alphabets.axes();
    std::array<const std::complex<float>*, kMaxAntennas> inputs;
    std::array<std::array<std::int8_t, 2>, kMaxStreams> pam{};
    std::array<void*, kMaxStreams> outputs{};
    std::array<int, kMaxStreams> items{};
    for (int i = 0; i < layout.n_rx; ++i) {
        inputs[i] = job.inputs[i] + index;
    }
    for (int k = 0; k < layout.n_tx; ++k) {
        outputs[k] = pam[k].data();
        items[k] = axes;
    }
    joint_simd_kernel().run({layout, job.alphabets, Output::pam, items.data(), job.llr_clip,
                             job.max_nodes, 1, weights + job.layout.lord_weights, nullptr,
                             inputs.data(), outputs.data(), 1, job.counts, nullptr, job.scratch});
    Path path{};
    for (int level = 0; level < job.layout.tree_levels; ++level) {
        const int stream = stream_of(job.layout, weights, level / axes);
        path[level] =
            static_cast<float>(pam[stream][level % axes] / 2.0 + job.alphabets[stream].centre());
    }
    return path;
}

} // namespace

void search_for_ml(const Job& job, std::size_t index, const float* weights, const float* rows,
                   float cost, std::int32_t* levels)
{
    const WeightLayout& layout = job.layout;
    const int axes = job.alphabets.axes();
    Path packed;
    if (axes == 1) {
        for (int k = 0; k < layout.n_tx; ++k) {
            packed[k] = rows[2 * k];
        }
        rows = packed.data();
    }
    lattice::Tree<float> tree{layout.tree_levels, weights + layout.tree_coupling,
                              weights + layout.tree_weights, 0,
                              static_cast<float>(job.alphabets.widest().levels() - 1)};
    Path highest;
    for (int level = 0; job.alphabets.is_mixed() && level < tree.levels; ++level) {
        highest[level] = static_cast<float>(
            job.alphabets[stream_of(layout, weights, level / axes)].levels() - 1);
        tree.highest_by_level = highest.data();
    }

    // A search that has taken about as long as LORD would goes on from LORD's decision.
    bool awaits_lord = layout.kernel == Kernel::ml_after_lord;
    const std::int64_t lord_nodes = layout.n_tx * layout.n_tx << job.alphabets.widest().bits();
    // The nodes come in rations, between which the search can be interrupted.
    std::int64_t nodes_left = job.max_nodes;
    const auto ration = [&](std::int64_t most) {
        const std::int64_t nodes = std::min(nodes_left, most);
        nodes_left -= nodes;
        return nodes;
    };
    const std::int64_t nodes = ration(awaits_lord ? lord_nodes : kWorkBetweenChecks);
    Path best;
    bool took_lord = false;
    const auto more_nodes = [&] {
        if (std::exchange(awaits_lord, false)) {
            const Path path = path_of_lord(job, index, weights);
            if (const float own = lattice::cost_of(tree, rows, path.data()); own < cost) {
                cost = own;
                best = path;
                took_lord = true;
            }
        } else {
            interruption_point();
        }
        return ration(kWorkBetweenChecks);
    };
    const auto outcome =
        lattice::search<lattice::Goal::closest>(tree, rows, cost, best.data(), nodes, more_nodes);
    interruption_point(kWorkBetweenChecks / 32);
    ++job.counts.searched;
    job.counts.cut_off += outcome.cut_off ? 1 : 0;
    for (int k = 0; (outcome.improved || took_lord) && k < layout.n_tx; ++k) {
        for (int axis = 0; axis < axes; ++axis) {
            levels[2 * stream_of(layout, weights, k) + axis] =
                static_cast<int>(best[axes * k + axis]);
        }
    }
}

} // namespace gr::mzf
