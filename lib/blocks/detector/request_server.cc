// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/request_server.h"

#include "blocks/detector/estimate.h"
#include "detection/validation.h"

#include <algorithm>

namespace gr::mzf
{

RequestServer::RequestServer(const LinkShape& shape, const Options& options, int threads)
    : shape_(shape), options_(options), threads_(threads)
{
}

Optimizer& RequestServer::engine_for(const Request& request, std::size_t estimate)
{
    if (!(request.shape == shape_)) {
        refuse("the detector has ", request.shape.text(), ", but the optimizer has ",
               shape_.text());
    }
    const Purpose hard = request.equalized ? Purpose::equalized : Purpose::decisions;
    const Purpose purpose = request.soft ? Purpose::llrs : hard;
    const Orders& order = request.orders[estimate];
    Options options = options_;
    if (!request.detectors.empty()) {
        options.detector = static_cast<Algorithm>(request.detectors[estimate]);
    }
    const std::tuple key{order, purpose, options.detector};
    auto found = engines_.find(key);
    if (found == engines_.end()) {
        found = engines_
                    .try_emplace(key, shape_.n_rx, shape_.n_tx,
                                 StreamAlphabets(order, shape_.n_tx, labels_), options, purpose)
                    .first;
    }
    check_weights(found->second.problem(), request.occupied.empty()
                                               ? shape_.subcarriers
                                               : static_cast<int>(request.occupied.size()));
    return found->second;
}

std::vector<RequestServer::Run> RequestServer::plan(const Request& request, const Noise& noise,
                                                    Answer& answer)
{
    if (request.labels.kind != labels_.kind || request.labels.points != labels_.points) {
        labels_ = request.labels;
        engines_.clear();
    }
    std::vector<Run> runs;
    for (std::size_t first = 0, end = 0; first < request.ids.size(); first = end) {
        end = first + 1;
        while (end < request.ids.size() && request.orders[end] == request.orders[first] &&
               request.noise[end] == request.noise[first] &&
               (request.detectors.empty() || request.detectors[end] == request.detectors[first])) {
            ++end;
        }
        try {
            Optimizer& engine = engine_for(request, first);
            Noise figures =
                on_occupied(overridden(noise, request.noise[first]), shape_, request.occupied);
            NoiseModel model(figures, shape_.n_rx, answer.shape.subcarriers);
            model.check_sufficient(shape_.n_tx, request.soft);
            runs.push_back({first, end - first, &engine, std::move(figures), std::move(model)});
        } catch (const std::invalid_argument& error) {
            answer.error = error.what();
        }
    }
    return runs;
}

const std::complex<float>* RequestServer::channels_of(const Request& request, const Run& run)
{
    const std::size_t size = shape_.estimate_size();
    const std::size_t matrix = size / shape_.subcarriers;
    const auto* first = &request.channels[run.first * size];
    const auto* end = first + run.count * size;
    if (request.occupied.empty()) {
        return first;
    }
    channels_.clear();
    for (; first != end; first += size) {
        for (const int index : request.occupied) {
            channels_.insert(channels_.end(), first + index * matrix, first + (index + 1) * matrix);
        }
    }
    return channels_.data();
}

/// The mean over the subcarriers.
std::vector<float> RequestServer::noise_per_antenna(const Run& run) const
{
    const auto& [variances, covariances, evm] = run.figures;
    const std::size_t n_rx = shape_.n_rx;
    const std::size_t entries = run.noise.entries();
    std::vector<float> noise(n_rx);
    for (std::size_t row = 0; row < entries * n_rx; ++row) {
        const double variance = covariances.empty() ? variances[row % variances.size()]
                                                    : covariances[row * n_rx + row % n_rx].real();
        noise[row % n_rx] += static_cast<float>(variance / static_cast<double>(entries));
    }
    return noise;
}

void RequestServer::keep_snr(const Run& run, std::vector<float>& kept) const
{
    const std::size_t rows = run.engine->problem().layout.q_sets() * shape_.n_tx;
    for (std::size_t i = 0; i < snr_.size(); ++i) {
        const bool unbounded = snr_[i] > 0 && run.noise.is_silent(i / rows);
        kept.push_back(unbounded ? HUGE_VALF : static_cast<float>(snr_[i]));
    }
}

RequestServer::Result RequestServer::serve(const Request& request, const Noise& noise,
                                           bool with_qualities, bool with_q_messages)
{
    const std::size_t count = request.ids.size();
    const bool with_q = request.wants_q || with_q_messages;
    Result result;
    Answer& answer = result.answer;
    answer = refusal_of(request, "");
    answer.max_nodes = options_.max_nodes;
    const std::size_t subcarriers = answer.shape.subcarriers;

    const std::vector<Run> runs = plan(request, noise, answer);
    std::size_t size = 0;
    for (const Run& run : runs) {
        size += run.count * subcarriers * run.engine->problem().layout.size;
    }
    answer.weights = pmt::make_f32vector(size, 0);
    float* weights = size == 0 ? nullptr : pmt::f32vector_writable_elements(answer.weights, size);

    for (const Run& run : runs) {
        const Problem& problem = run.engine->problem();
        const std::size_t channels = run.count * subcarriers;
        const auto* const matrices = channels_of(request, run);
        const std::size_t rows =
            subcarriers * problem.layout.q_sets() * shape_.n_tx; // each estimate's
        const std::size_t first_row = answer.snr.size();
        const std::size_t row_size = 2 * shape_.n_tx;
        snr_.resize((with_qualities && request.report_each) || with_q ? run.count * rows : 0);
        answer.q.resize(with_q ? (first_row + snr_.size()) * row_size : 0);
        const Design design{weights,
                            reinterpret_cast<Status*>(&answer.status[run.first * subcarriers]),
                            snr_.empty() ? nullptr : snr_.data(),
                            with_q ? &answer.q[first_row * row_size] : nullptr};
        result.cut_off += run.engine->run(matrices, {0, channels}, run.noise, design, threads_);
        if (with_q) {
            keep_snr(run, answer.snr);
        }
        for (std::size_t i = 0; with_q_messages && i < run.count; ++i) {
            const std::size_t row = first_row + i * rows;
            result.q_messages.push_back(q_message(request.offsets[run.first + i], shape_.n_tx,
                                                  problem.alphabets.axes(), rows, &answer.snr[row],
                                                  &answer.q[row * row_size]));
        }
        weights += channels * problem.layout.size;
        std::fill_n(&answer.kernels[run.first], run.count,
                    static_cast<std::uint8_t>(problem.layout.kernel));
        for (std::size_t i = 0; with_qualities && i < run.count; ++i) {
            const bool continues =
                !request.continues.empty() && request.continues[run.first + i] != 0;
            if (request.report_each ? !continues : run.first + i + 1 == count) {
                const double* snr = snr_.empty() ? nullptr : &snr_[i * rows];
                result.qualities.push_back(
                    {request.offsets[run.first + i],
                     gain_over_zf(*run.engine, matrices + i * answer.shape.estimate_size(),
                                  subcarriers, run.noise, snr),
                     noise_per_antenna(run), run.figures.tx_evm});
            }
        }
    }
    for (auto first = answer.status.begin(); first != answer.status.end(); first += subcarriers) {
        result.bad_estimates += *std::max_element(first, first + subcarriers) != 0 ? 1 : 0;
    }
    return result;
}

} // namespace gr::mzf
