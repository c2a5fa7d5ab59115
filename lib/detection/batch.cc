// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/batch.h"

#include "support/shared_work.h"
#include "support/transpose.h"

#include <memory>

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

    void decide_slice(std::size_t block, std::size_t use)
    {
        const std::size_t at = (block * n_tx * batch.uses + use) * symbol_bytes;
        decide_rows(batch.received + block * n_rx * batch.uses + use,
                    static_cast<char*>(batch.decided) + at,
                    batch.priors ? reinterpret_cast<const char*>(batch.priors) + at : nullptr,
                    batch.uses, std::min(kVectorsPerSlice, batch.uses - use));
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
            total.vectors += worker->counts.vectors;
            total.searched += worker->counts.searched;
            total.cut_off += worker->counts.cut_off;
        }
    }
    return total;
}

/// `prepare` gives the worker's demapper the weights of some blocks.
SearchCounts run_tiles(const Problem& problem, const Batch& batch,
                       const std::function<void(Worker&, Range)>& prepare)
{
    constexpr std::size_t kFloats = 8192;
    const WeightLayout& layout = problem.layout;
    const std::size_t floats = layout.size + 2 * batch.uses * (layout.n_rx + layout.n_tx);
    // Whole SIMD vectors, but an odd number, so that the rows do not share their cache sets.
    const std::size_t tile = 16 * (kFloats / 16 / floats | 1);
    return run_tasks(problem, batch, (batch.blocks + tile - 1) / tile,
                     [&](Worker& worker, std::size_t task) {
                         const Range blocks{task * tile, std::min((task + 1) * tile, batch.blocks)};
                         prepare(worker, blocks);
                         worker.decide_tile(blocks);
                     });
}

} // namespace

SearchCounts apply_to_batch(const Problem& problem, const float* weights,
                            const std::int64_t* channel_of, const Batch& batch)
{
    const std::size_t size = problem.layout.size;
    const auto weights_of = [&](std::size_t block) {
        return weights + (channel_of != nullptr ? channel_of[block] : block) * size;
    };
    if (batch.uses >= kLongBlock) {
        const std::size_t slices = (batch.uses + kVectorsPerSlice - 1) / kVectorsPerSlice;
        return run_tasks(problem, batch, batch.blocks * slices,
                         [&](Worker& worker, std::size_t task) {
                             worker.demapper.use_weights(weights_of(task / slices));
                             worker.decide_slice(task / slices, task % slices * kVectorsPerSlice);
                         });
    }
    return run_tiles(problem, batch, [&](Worker& worker, Range blocks) {
        worker.weights.clear();
        for (std::size_t b = blocks.begin; channel_of != nullptr && b < blocks.end; ++b) {
            worker.weights.insert(worker.weights.end(), weights_of(b), weights_of(b) + size);
        }
        worker.demapper.use_weights(channel_of != nullptr ? worker.weights.data()
                                                          : weights_of(blocks.begin),
                                    blocks.end - blocks.begin);
    });
}

SearchCounts detect_batch(const Problem& problem, Channels channels, const NoiseModel& noise,
                          Status* status, const Batch& batch)
{
    return run_tiles(problem, batch, [&](Worker& worker, Range blocks) {
        worker.counts.cut_off +=
            worker.demapper.fit(worker.optimizer, channels, blocks, noise, status);
    });
}

} // namespace gr::mzf
