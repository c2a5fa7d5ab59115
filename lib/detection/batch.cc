// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/batch.h"

#include "support/shared_work.h"
#include "support/transpose.h"

#include <memory>
#include <optional>

namespace gr::mzf
{
namespace
{

using Vector = std::complex<float>;

constexpr std::size_t kVectorsPerSlice = 1 << 14;

/// One thread's share of a batch.
struct Worker {
    Worker(const Problem& problem, const Batch& batch)
        : batch(batch), n_rx(problem.layout.n_rx), n_tx(problem.layout.n_tx),
          symbol_bytes(problem.alphabets.widest().items_per_symbol(batch.output) *
                       item_size(batch.output)),
          optimizer(problem), demapper(problem.layout, problem.alphabets, batch.output,
                                       batch.llr_clip, problem.options.max_nodes, batch.llr_scale)
    {
        demapper.pad_symbols();
    }

    /// The arrays have a row of `length` for each antenna or stream.
    void decide_rows(const Vector* received, char* decided, const char* priors, std::size_t length,
                     std::size_t items)
    {
        std::array<const Vector*, kMaxAntennas> inputs;
        std::array<void*, kMaxStreams> outputs;
        std::array<const float*, kMaxStreams> prior_rows;
        for (std::size_t i = 0; i < n_rx; ++i) {
            inputs[i] = received + i * length;
        }
        for (std::size_t k = 0; k < n_tx; ++k) {
            outputs[k] = decided + k * length * symbol_bytes;
            prior_rows[k] = priors
                                ? reinterpret_cast<const float*>(priors + k * length * symbol_bytes)
                                : nullptr;
        }
        demapper.apply(inputs.data(), outputs.data(), items, counts,
                       priors ? prior_rows.data() : nullptr);
    }

    /// From `use` on, as far as `end` and one slice allow.
    void decide_slice(std::size_t block, std::size_t use, std::size_t end)
    {
        const std::size_t at = (block * n_tx * batch.uses + use) * symbol_bytes;
        decide_rows(batch.received + block * n_rx * batch.uses + use,
                    static_cast<char*>(batch.decided) + at,
                    batch.priors ? reinterpret_cast<const char*>(batch.priors) + at : nullptr,
                    batch.uses, std::min(kVectorsPerSlice, end - use));
    }

    /// With the blocks as the demapper's subcarriers.
    void decide_tile(Range blocks)
    {
        const std::size_t count = blocks.end - blocks.begin;
        const std::size_t samples = n_rx * batch.uses; // of a block
        const std::size_t symbols = n_tx * batch.uses;
        const std::size_t at = blocks.begin * symbols * symbol_bytes;
        received.resize(count * samples);
        decided.resize(count * symbols * symbol_bytes);
        transpose(batch.received + blocks.begin * samples, count, samples, received.data(),
                  sizeof(Vector));
        if (batch.priors != nullptr) {
            priors.resize(decided.size());
            transpose(reinterpret_cast<const char*>(batch.priors) + at, count, symbols,
                      priors.data(), symbol_bytes);
        }
        decide_rows(received.data(), decided.data(), batch.priors ? priors.data() : nullptr,
                    count * batch.uses, batch.uses);
        transpose(decided.data(), symbols, count, static_cast<char*>(batch.decided) + at,
                  symbol_bytes);
    }

    const Batch& batch;
    const std::size_t n_rx, n_tx, symbol_bytes;
    Optimizer optimizer;
    Demapper demapper;
    SearchCounts counts;
    std::vector<float> weights;
    std::vector<Vector> received;
    std::vector<char> decided, priors;
};

SearchCounts run_tasks(const Problem& problem, const Batch& batch, std::size_t tasks,
                       const std::function<void(Worker&, std::size_t)>& work)
{
    std::vector<std::unique_ptr<Worker>> workers(batch.threads);
    workers[0] = std::make_unique<Worker>(problem, batch); // which checks even an empty batch
    share_work(tasks, batch.threads, [&](int worker, std::size_t task) {
        if (!workers[worker]) {
            workers[worker] = std::make_unique<Worker>(problem, batch);
        }
        work(*workers[worker], task);
    });
    SearchCounts total;
    for (const auto& worker : workers) {
        if (worker) {
            total += worker->counts;
        }
    }
    return total;
}

/// `prepare` gives the worker's demapper the weights of some blocks.
SearchCounts run_tiles(const Problem& problem, const Batch& batch, Range all,
                       const std::function<void(Worker&, Range)>& prepare)
{
    constexpr std::size_t kFloats = 8192;
    const WeightLayout& layout = problem.layout;
    const std::size_t floats = layout.size + 2 * batch.uses * (layout.n_rx + layout.n_tx);
    // Whole SIMD vectors, but an odd number, so that the rows do not share their cache sets.
    const std::size_t tile = 16 * (kFloats / 16 / floats | 1);
    return run_tasks(problem, batch, (all.end - all.begin + tile - 1) / tile,
                     [&](Worker& worker, std::size_t task) {
                         const std::size_t first = all.begin + task * tile;
                         const Range blocks{first, std::min(first + tile, all.end)};
                         prepare(worker, blocks);
                         worker.decide_tile(blocks);
                     });
}

/// Designs `channels` and decides `part_of` each. No part has more than `longest` vectors.
SearchCounts design_and_decide(const Problem& problem, Channels channels, Range range,
                               const NoiseModel& noise, Status* status, const Batch& batch,
                               std::size_t longest,
                               const std::function<BlockPart(std::size_t)>& part_of)
{
    // A task is as many channels as fill the designer's lanes, or one slice of a long part.
    const std::size_t slices = (longest + kVectorsPerSlice - 1) / kVectorsPerSlice;
    const std::size_t group = slices > 1 ? 1 : (longest > 4096 ? 8 : 16);
    const std::size_t size = problem.layout.size;
    std::vector<float> shared;
    SearchCounts counts;
    if (slices > 1) {
        shared.resize((range.end - range.begin) * size);
        counts.cut_off = Optimizer(problem).run(
            channels, range, noise, {shared.data(), status, nullptr, nullptr, range.begin},
            batch.threads);
    }
    const std::size_t tasks = (range.end - range.begin + group - 1) / group * slices;
    return counts += run_tasks(problem, batch, tasks, [&](Worker& worker, std::size_t task) {
               const std::size_t first = range.begin + task / slices * group;
               const Range some{first, std::min(first + group, range.end)};
               if (shared.empty()) {
                   worker.weights.resize(group * size);
                   worker.counts.cut_off += worker.optimizer.run(
                       channels, some, noise,
                       {worker.weights.data(), status, nullptr, nullptr, first});
               }
               for (std::size_t c = some.begin; c < some.end; ++c) {
                   const auto [block, uses] = part_of(c);
                   if (const std::size_t use = uses.begin + task % slices * kVectorsPerSlice;
                       use < uses.end) {
                       worker.demapper.use_weights(shared.empty()
                                                       ? &worker.weights[(c - first) * size]
                                                       : &shared[(c - range.begin) * size]);
                       worker.decide_slice(block, use, uses.end);
                   }
               }
           });
}

/// For `lmmse` on a large channel that serves a vector or two, solving for each takes less time
/// than forming the filters does.
std::optional<Problem> without_filters(const Problem& problem, const NoiseModel& noise,
                                       const Batch& batch)
{
    const WeightLayout& rows = problem.layout;
    const bool is_plain = noise.is_diagonal() && noise.tx_evm() == 0 && !noise.lacks_level() &&
                          problem.alphabets.axes() == 2 && batch.output != Output::equalized;
    if (problem.designer != Designer::lmmse_rows || rows.n_tx <= 16 || rows.n_rx < rows.n_tx ||
        batch.uses > 2 || !is_plain) {
        return std::nullopt;
    }
    WeightLayout layout(gives_llrs(rows.kernel) ? Kernel::soft_ep : Kernel::ep, rows.n_rx,
                        rows.n_tx, problem.alphabets);
    layout.stays_linear = true;
    return Problem{problem.alphabets, problem.options, layout, Designer::gram};
}

} // namespace

Batch Batch::part(const Problem& problem, Range some) const
{
    const std::size_t items = some.begin * problem.layout.n_tx * uses *
                              problem.alphabets.widest().items_per_symbol(output);
    Batch fewer = *this;
    fewer.blocks = some.end - some.begin;
    fewer.received += some.begin * problem.layout.n_rx * uses;
    fewer.decided = static_cast<char*>(decided) + items * item_size(output);
    fewer.priors = priors != nullptr ? priors + items : nullptr;
    return fewer;
}

SearchCounts apply_to_batch(const Problem& problem, const float* weights,
                            const std::int64_t* channel_of, const Batch& batch, Range blocks)
{
    const std::size_t size = problem.layout.size;
    const auto weights_of = [&](std::size_t block) {
        return weights + (channel_of != nullptr ? channel_of[block] : block) * size;
    };
    if (batch.uses >= kLongBlock) {
        const std::size_t slices = (batch.uses + kVectorsPerSlice - 1) / kVectorsPerSlice;
        return run_tasks(problem, batch, (blocks.end - blocks.begin) * slices,
                         [&](Worker& worker, std::size_t task) {
                             const std::size_t block = blocks.begin + task / slices;
                             worker.demapper.use_weights(weights_of(block));
                             worker.decide_slice(block, task % slices * kVectorsPerSlice,
                                                 batch.uses);
                         });
    }
    return run_tiles(problem, batch, blocks, [&](Worker& worker, Range tile) {
        worker.weights.clear();
        for (std::size_t b = tile.begin; channel_of != nullptr && b < tile.end; ++b) {
            worker.weights.insert(worker.weights.end(), weights_of(b), weights_of(b) + size);
        }
        worker.demapper.use_weights(channel_of != nullptr ? worker.weights.data()
                                                          : weights_of(tile.begin),
                                    tile.end - tile.begin);
    });
}

SearchCounts detect_batch(const Problem& problem, Channels channels, const NoiseModel& noise,
                          Status* status, const Batch& batch, Range blocks)
{
    if (batch.uses >= kLongBlock) {
        return design_and_decide(problem, channels, blocks, noise, status, batch, batch.uses,
                                 [&](std::size_t b) {
                                     return BlockPart{b, {0, batch.uses}};
                                 });
    }
    const std::optional<Problem> quicker = without_filters(problem, noise, batch);
    return run_tiles(quicker ? *quicker : problem, batch, blocks, [&](Worker& worker, Range tile) {
        worker.counts.cut_off +=
            worker.demapper.fit(worker.optimizer, channels, tile, noise, status);
    });
}

SearchCounts detect_parts(const Problem& problem, Channels channels, const NoiseModel& noise,
                          Status* status, const Batch& batch, const std::vector<BlockPart>& parts)
{
    std::size_t longest = 1;
    for (const BlockPart& part : parts) {
        longest = std::max(longest, part.uses.end - part.uses.begin);
    }
    return design_and_decide(problem, channels, {0, parts.size()}, noise, status, batch, longest,
                             [&](std::size_t p) { return parts[p]; });
}

} // namespace gr::mzf
