// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/frame_detector.h"

#include "detection/gain_over_zf.h"

#include <array>
#include <limits>

namespace gr::mzf::ofdm
{
namespace
{

NoiseModel noise_of(const Observation& observation)
{
    return {{{observation.noise_var}, {}, observation.tx_evm}, observation.antennas()};
}

} // namespace

void FrameDetector::select(const Observation& observation, const Task& task)
{
    const std::tuple key{observation.antennas(), observation.streams, observation.order,
                         task.algorithm,         task.output,         task.with_prior};
    auto found = engines_.find(key);
    if (found == engines_.end()) {
        const Alphabet alphabet(observation.order);
        Options options = options_;
        options.detector = task.algorithm;
        if (observation.streams > observation.antennas()) {
            options.front_end = FrontEnd::lmmse;
        }
        Optimizer optimizer(observation.antennas(), observation.streams, alphabet, options,
                            task.with_prior ? Purpose::priors : purpose_of(task.output));
        Demapper demapper(optimizer.problem().layout, alphabet, task.output, kDefaultLlrClip,
                          options.max_nodes);
        const std::size_t bytes = alphabet.items_per_symbol(task.output) * item_size(task.output);
        found =
            engines_.emplace(key, Engine{std::move(optimizer), std::move(demapper), bytes}).first;
    }
    engine_ = &found->second;
}

void FrameDetector::fit(const Observation& observation, const Task& task,
                        const ChannelMatrices& channel)
{
    select(observation, task);
    status_.resize(observation.subcarriers());
    const std::uint64_t cut_off =
        engine_->demapper.fit(engine_->optimizer, channel.at(), {0, status_.size()},
                              noise_of(observation), status_.data());
    if (counters_ != nullptr) {
        const auto is_ok = [](Status status) { return status == Status::ok; };
        counters_->add(EngineCounters::intervals);
        counters_->add(EngineCounters::unreliable,
                       std::all_of(status_.begin(), status_.end(), is_ok) ? 0 : 1);
        counters_->add(EngineCounters::optimizer_cut_off, cut_off);
    }
}

void FrameDetector::apply(const Observation& observation, int first_symbol, int end_symbol,
                          void* output, const BitLlrs* priors)
{
    std::array<const Sample*, kMaxAntennas> inputs;
    std::array<void*, kMaxStreams> outputs;
    std::array<const float*, kMaxStreams> prior_rows;
    for (int antenna = 0; antenna < observation.antennas(); ++antenna) {
        inputs[antenna] = observation.received.at(antenna, first_symbol);
    }
    for (int stream = 0; stream < observation.streams; ++stream) {
        const std::size_t offset = (stream * observation.symbols() + first_symbol) *
                                   engine_->symbol_bytes * observation.subcarriers();
        outputs[stream] = static_cast<char*>(output) + offset;
        prior_rows[stream] = priors == nullptr ? nullptr : priors->at(stream, first_symbol);
    }
    SearchCounts counts;
    engine_->demapper.apply(inputs.data(), outputs.data(), end_symbol - first_symbol, counts,
                            priors == nullptr ? nullptr : prior_rows.data());
    if (counters_ != nullptr) {
        counters_->add(EngineCounters::vectors, counts.vectors);
        counters_->add(EngineCounters::searched, counts.searched);
        counters_->add(EngineCounters::cut_off, counts.cut_off);
    }
}

void FrameDetector::detect(const Observation& observation, const Task& task, void* output,
                           const BitLlrs* priors)
{
    for (std::size_t i = 0; i < observation.segments.size(); ++i) {
        fit(observation, task, observation.segments[i].channel);
        apply(observation, observation.segments[i].first_symbol, observation.segment_end(i), output,
              priors);
    }
}

float FrameDetector::gain_db(const Observation& observation, Algorithm algorithm)
{
    // A smoothed estimate's own error is about this strong. Under it, as with a dead antenna or a
    // channel of rank one, ZF inverts that error, and any gain over it is an accident.
    constexpr float kLeastZfSnrDb = -10;
    constexpr float kNoGain = std::numeric_limits<float>::quiet_NaN();
    if (observation.antennas() < observation.streams) {
        return kNoGain;
    }
    select(observation, {algorithm, Output::bits});
    const auto gain = gain_over_zf(engine_->optimizer, observation.segments[0].channel.at(),
                                   observation.subcarriers(), noise_of(observation));
    return gain.zf_snr_db < kLeastZfSnrDb ? kNoGain : gain.weakest_gain_db;
}

} // namespace gr::mzf::ofdm
