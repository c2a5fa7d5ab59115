// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/protocol.h"
#include "detection/gain_over_zf.h"

namespace gr::mzf
{

/// What q_optimizer does with a request, apart from ports and threads.
class RequestServer
{
public:
    /// How one estimate came out.
    struct Quality {
        std::uint64_t offset = 0;
        GainOverZf gain;
        std::vector<float> noise_var; ///< of each antenna
        double tx_evm = 0;
    };

    struct Result {
        Answer answer;
        std::vector<Quality> qualities;
        std::vector<pmt::pmt_t> q_messages;
        std::uint64_t bad_estimates = 0;
        std::uint64_t cut_off = 0;
    };

    RequestServer(const LinkShape& shape, const Options& options, int threads = 1);

    /// An estimate that cannot be served gets no weights, and `answer.error` says why.
    Result serve(const Request& request, const Noise& noise, bool with_qualities,
                 bool with_q_messages = false);
    /// For requests that name none.
    void set_detector(Algorithm detector) { options_.detector = detector; }

private:
    /// Neighbouring estimates of one order, detector and noise, which are optimised in one go.
    struct Run {
        std::size_t first, count;
        Optimizer* engine;
        Noise figures;
        NoiseModel noise;
    };

    std::vector<Run> plan(const Request& request, const Noise& noise, Answer& answer);
    Optimizer& engine_for(const Request& request, std::size_t estimate);
    const std::complex<float>* channels_of(const Request& request, const Run& run);
    std::vector<float> noise_per_antenna(const Run& run) const;
    void keep_snr(const Run& run, std::vector<float>& kept) const;

    LinkShape shape_;
    Options options_;
    int threads_;
    Labels labels_;
    std::map<std::tuple<Orders, Purpose, Algorithm>, Optimizer> engines_;
    // Of the run in hand:
    std::vector<std::complex<float>> channels_; ///< of the occupied subcarriers, if only some are
    std::vector<double> snr_;
};

} // namespace gr::mzf
