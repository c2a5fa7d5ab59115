// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/demapper.h"
#include "detection/optimizer.h"
#include "ofdm/estimation/observation.h"
#include "support/counters.h"

namespace gr::mzf::ofdm
{

/// What the engine did for a receiver, under the names that `mimo_detector` uses.
struct EngineCounters : Counters {
    enum Kind { vectors, searched, cut_off, intervals, unreliable, optimizer_cut_off };

    EngineCounters()
        : Counters(
              {"vectors", "searched", "cut_off", "intervals", "unreliable", "optimizer_cut_off"})
    {
    }
};

/// Runs the engine on observations of any shape, and keeps it set up for each that it has met.
class FrameDetector
{
public:
    struct Task {
        Algorithm algorithm;
        Output output;
        bool with_prior = false;
    };

    /// `counters` may be null, and must otherwise outlive the detector.
    FrameDetector(const Options& options, EngineCounters* counters)
        : options_(options), counters_(counters)
    {
    }

    /// The output is shaped as StreamSymbols or BitLlrs are, by the task.
    void detect(const Observation& observation, const Task& task, void* output,
                const BitLlrs* priors = nullptr);

    /// The same in two steps, for a caller that has the channel of a few symbols at a time.
    void fit(const Observation& observation, const Task& task, const ChannelMatrices& channel);
    void apply(const Observation& observation, int first_symbol, int end_symbol, void* output,
               const BitLlrs* priors = nullptr);

    /// What `algorithm` gains over ZF on the first segment, in dB; NaN where ZF cannot work.
    float gain_db(const Observation& observation, Algorithm algorithm);

private:
    struct Engine {
        Optimizer optimizer;
        Demapper demapper;
        std::size_t symbol_bytes;
    };

    void select(const Observation& observation, const Task& task);

    Options options_;
    EngineCounters* counters_;
    std::map<std::tuple<int, int, int, Algorithm, Output, bool>, Engine> engines_;
    Engine* engine_ = nullptr;
    std::vector<Status> status_;
};

} // namespace gr::mzf::ofdm
