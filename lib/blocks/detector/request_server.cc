// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/request_server.h"

#include "blocks/detector/estimate.h"
#include "detection/validation.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf
{

RequestServer::RequestServer(const LinkShape& shape, const Options& options)
    : shape_(shape), options_(options)
{
}

RequestServer::Engine& RequestServer::engine_for(const Request& request, int order)
{
    if (!(request.shape == shape_)) {
        refuse("the detector has ", request.shape.text(), ", but the optimizer has ",
               shape_.text());
    }
    const std::pair key{order, request.soft};
    auto found = engines_.find(key);
    if (found == engines_.end()) {
        const Alphabet alphabet(order, labels_);
        // ZF does not exist for more streams than antennas.
        Options linear;
        linear.detector = shape_.n_tx > shape_.n_rx ? Algorithm::lmmse : Algorithm::zf;
        Engine engine{{shape_.n_rx, shape_.n_tx, alphabet, options_, request.soft},
                      {shape_.n_rx, shape_.n_tx, alphabet, linear, false}};
        found = engines_.emplace(key, std::move(engine)).first;
    }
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
               request.noise[end] == request.noise[first]) {
            ++end;
        }
        try {
            Engine& engine = engine_for(request, request.orders[first]);
            NoiseModel model(overridden(noise, request.noise[first]), shape_.n_rx,
                             shape_.subcarriers);
            model.check_sufficient(shape_.n_tx, request.soft);
            runs.push_back({first, end - first, &engine, std::move(model)});
        } catch (const std::invalid_argument& error) {
            answer.error = error.what();
        }
    }
    return runs;
}

RequestServer::Result RequestServer::serve(const Request& request, const Noise& noise,
                                           bool with_qualities,
                                           const std::function<void()>& between_slices)
{
    const std::size_t count = request.ids.size();
    const std::size_t subcarriers = request.shape.subcarriers;
    Result result;
    Answer& answer = result.answer;
    answer = refusal_of(request, "");
    answer.max_nodes = options_.max_nodes;

    const std::vector<Run> runs = plan(request, noise, answer);
    std::size_t size = 0;
    for (const Run& run : runs) {
        size += run.count * subcarriers * run.engine->optimizer.problem().layout.size;
    }
    answer.weights = pmt::make_f32vector(size, 0);
    float* weights = size == 0 ? nullptr : pmt::f32vector_writable_elements(answer.weights, size);

    for (const Run& run : runs) {
        const Problem& problem = run.engine->optimizer.problem();
        const std::size_t channels = run.count * subcarriers;
        const auto* source = &request.channels[run.first * shape_.estimate_size()];
        channels_.assign(source, source + run.count * shape_.estimate_size());
        snr_.resize(with_qualities ? channels * problem.q_sets() * shape_.n_tx : 0);
        const Design design{weights,
                            reinterpret_cast<Status*>(&answer.status[run.first * subcarriers]),
                            with_qualities ? snr_.data() : nullptr, nullptr};
        result.cut_off += run.engine->optimizer.run(channels_.data(), channels, run.noise, design,
                                                    between_slices);
        weights += channels * problem.layout.size;
        std::fill_n(&answer.kernels[run.first], run.count,
                    static_cast<std::uint8_t>(problem.layout.kernel));
        for (std::size_t i = 0; with_qualities && i < run.count; ++i) {
            if (request.report_each || run.first + i + 1 == count) {
                result.qualities.push_back(quality(run, i));
                result.qualities.back().offset = request.offsets[run.first + i];
            }
        }
    }
    for (auto first = answer.status.begin(); first != answer.status.end(); first += subcarriers) {
        result.bad_estimates += *std::max_element(first, first + subcarriers) != 0 ? 1 : 0;
    }
    return result;
}

RequestServer::Quality RequestServer::quality(const Run& run, std::size_t within_run)
{
    const std::size_t subcarriers = shape_.subcarriers;
    const std::size_t n_tx = shape_.n_tx;
    Optimizer& baseline = run.engine->baseline;
    std::vector<float> weights(subcarriers * baseline.problem().layout.size);
    std::vector<Status> status(subcarriers);
    std::vector<double> linear(subcarriers * n_tx);
    baseline.run(&channels_[within_run * shape_.estimate_size()], subcarriers, run.noise,
                 {weights.data(), status.data(), linear.data(), nullptr});

    const std::size_t sets = run.engine->optimizer.problem().q_sets();
    const auto reliable = static_cast<double>(std::count(status.begin(), status.end(), Status::ok));
    Quality quality{0, std::vector<float>(n_tx), std::vector<float>(n_tx)};
    for (std::size_t k = 0; reliable > 0 && k < n_tx; ++k) {
        double log_snr = 0;
        double log_linear = 0;
        for (std::size_t s = 0; s < subcarriers; ++s) {
            if (status[s] != Status::ok) {
                continue;
            }
            const double* snr = &snr_[(within_run * subcarriers + s) * sets * n_tx + k];
            double weakest = *snr;
            for (std::size_t set = 1; set < sets; ++set) {
                weakest = std::min(weakest, snr[set * n_tx]);
            }
            log_snr += std::log(weakest);
            log_linear += std::log(linear[s * n_tx + k]);
        }
        quality.post_snr[k] =
            run.noise.is_silent(0) ? HUGE_VALF : static_cast<float>(std::exp(log_snr / reliable));
        quality.gain_db[k] =
            static_cast<float>(10 / std::log(10.0) * (log_snr - log_linear) / reliable);
    }
    return quality;
}

} // namespace gr::mzf
