// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/q_optimizer.h>

#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"
#include "blocks/detector/detector_tally.h"
#include "blocks/detector/estimate.h"
#include "blocks/detector/pairing.h"
#include "blocks/detector/request_server.h"
#include "detection/validation.h"
#include "support/interruption.h"
#include "support/shared_work.h"

#include <atomic>
#include <mutex>

namespace gr::mzf
{
namespace
{

constexpr std::chrono::milliseconds kHeartbeatPeriod{100};
// Bare estimates may wait in the port's queue up to this many bytes; then the oldest are dropped.
constexpr std::size_t kMostQueuedBytes = std::size_t{4} << 20;
constexpr std::size_t kBytesPerMessage = 512;

/// Throws unless this detector can serve the link.
void check_detector(const OptimizerSettings& settings, Algorithm detector)
{
    const StreamAlphabets alphabets(orders_of(settings), settings.n_tx, settings.labels);
    alphabets.widest().items_per_symbol(settings.output);
    Options options = settings.options;
    options.detector = detector;
    const Optimizer trial(settings.n_rx, settings.n_tx, alphabets, options,
                          purpose_of(settings.output));
    check_weights(trial.problem(), detected_shape(settings).subcarriers);
}

LinkShape checked_shape(const OptimizerSettings& settings)
{
    check_size(settings.n_rx, settings.n_tx, settings.subcarriers);
    check_detector(settings, settings.options.detector);
    detected_shape(settings);
    return {settings.n_rx, settings.n_tx, settings.subcarriers};
}

class q_optimizer_impl final : public q_optimizer
{
public:
    explicit q_optimizer_impl(const OptimizerSettings& settings)
        : gr::block("mzf_q_optimizer", ports(0, 0), ports(0, 0)), settings_(paired(settings)),
          shape_(checked_shape(settings_)), alphabets_(settings_.labels, settings_.n_tx),
          server_(shape_, settings.options, in_range("threads", settings.threads, 1, kMaxWorkers)),
          tally_(d_logger)
    {
        quality_.gain = {std::vector<float>(shape_.n_tx), std::vector<float>(shape_.n_tx)};
        quality_.noise_var.resize(shape_.n_rx);
        set_noise(settings.noise);
        message_port_register_in(channel_port_);
        message_port_register_out(weights_port_);
        message_port_register_out(report_port_);
        message_port_register_out(q_port_);
        set_msg_handler(channel_port_, [this](const pmt::pmt_t& message) { handle(message); });
        // "done" can overtake the last messages, which are still owed an answer.
        set_msg_handler(system_port_, [this](const pmt::pmt_t& message) {
            for (std::size_t owed = nmsgs(channel_port_); owed > 0; --owed) {
                handle(delete_head_nowait(channel_port_));
            }
            system_handler(message);
        });
    }

    bool start() override
    {
        // A "done" left over from the run before would end this one at once.
        while (delete_head_nowait(system_port_)) {
        }
        const std::lock_guard lock(mutex_);
        is_running_ = true;
        return true;
    }

    bool stop() override
    {
        const std::lock_guard lock(mutex_);
        is_running_ = false;
        return true;
    }

    void set_detector(Algorithm detector) override
    {
        check_detector(settings_, detector);
        const std::lock_guard lock(mutex_);
        detector_ = detector;
        if (is_running_) {
            message_port_pub(weights_port_, heartbeat(detector_));
        }
    }

    void set_noise(const Noise& given) override
    {
        const Noise noise = uses_ > 1 ? paired_noise(given, shape_.n_rx / 2) : given;
        const NoiseModel checked(on_occupied(noise, shape_, settings_.occupied), shape_.n_rx,
                                 detected_shape(settings_).subcarriers);
        const std::lock_guard lock(mutex_);
        given_noise_ = given;
        noise_ = noise;
        settings_message_ = encode_settings(noise, settings_.options.adapt);
    }

    Noise noise() const override
    {
        const std::lock_guard lock(mutex_);
        return given_noise_;
    }

    Counts counts() const override { return tally_.counts(); }

private:
    Noise noise_in_use() const
    {
        const std::lock_guard lock(mutex_);
        return noise_;
    }

    /// Of the streams or antennas that are one in the user's link, the first stands for both.
    pmt::pmt_t for_each_port(const std::vector<float>& values) const
    {
        std::vector<float> kept;
        for (std::size_t i = 0; i < values.size(); i += uses_) {
            kept.push_back(values[i]);
        }
        return pmt::init_f32vector(kept.size(), kept);
    }

    void handle(const pmt::pmt_t& message)
    {
        // An escaping exception would hang the flowgraph.
        try {
            if (is_request(message)) {
                const Request request = decode_request(message);
                detector_counts_ = request.counts;
                measured_snr_db_ = request.measured_snr_db;
                estimate_error_ = request.estimate_error;
                publish(serve(request), !request.is_greeting);
            } else {
                handle_estimate(message);
            }
        } catch (const std::exception& error) {
            tally_.warn(DetectorTally::malformed, 1, "cannot read a request: ", error.what());
            Request unreadable;
            unreadable.shape = shape_;
            publish({refusal_of(unreadable, error.what()), {}, {}}, true);
        }
    }

    void handle_estimate(const pmt::pmt_t& message)
    {
        const std::size_t bytes = shape_.estimate_size() * sizeof(gr_complex) + kBytesPerMessage;
        if (nmsgs(channel_port_) * bytes > std::max(kMostQueuedBytes, 2 * bytes)) {
            tally_.warn(DetectorTally::dropped, 1,
                        "estimates come faster than they can be optimised");
            // A lasting flood would keep the scheduler in this handler, out of reach of stop().
            boost::this_thread::interruption_point();
            return;
        }
        Estimate estimate =
            parse_estimate(message, shape_, alphabets_, settings_.output, settings_.space_time);
        Request request;
        request.shape = shape_;
        request.labels = settings_.labels;
        request.soft = settings_.output == Output::llr;
        request.equalized = settings_.output == Output::equalized;
        request.report_each = true;
        request.occupied = settings_.occupied;
        request.ids = {0};
        request.offsets = {estimate.offset.value_or(0)};
        request.orders = {estimate.order.value_or(orders_of(settings_))};
        request.noise = {estimate.noise};
        request.channels = std::move(estimate.channel);
        request.wants_q = true; // there is no way to learn whether the detector does
        RequestServer::Result result;
        if (estimate.error.empty()) {
            result = serve(request);
        } else {
            tally_.warn(DetectorTally::malformed, 1, estimate.error);
            result.answer = refusal_of(request, estimate.error);
        }
        result.answer.requested = false;
        result.answer.channel = std::move(request.channels);
        result.answer.noise = estimate.noise;
        result.answer.offset = estimate.offset;
        publish(std::move(result), true);
    }

    RequestServer::Result serve(const Request& request)
    {
        Clock::time_point last_word = Clock::now();
        const bool reporting = !pmt::is_null(message_subscribers(report_port_));
        const InterruptionScope heartbeats([&] {
            if (Clock::now() - last_word > kHeartbeatPeriod) {
                boost::this_thread::interruption_point();
                const std::lock_guard lock(mutex_);
                message_port_pub(weights_port_, heartbeat(detector_));
                last_word = Clock::now();
            }
            return false;
        });
        server_.set_detector(detector_);
        RequestServer::Result result = server_.serve(request, noise_in_use(), reporting,
                                                     !pmt::is_null(message_subscribers(q_port_)));
        tally_.add(DetectorTally::estimates, request.ids.size());
        tally_.warn(DetectorTally::bad_estimates, result.bad_estimates,
                    result.answer.error.empty() ? "an estimate is zero, singular, NaN or infinite"
                                                : result.answer.error);
        tally_.warn(DetectorTally::optimizer_cut_off, result.cut_off,
                    "max_nodes = ", settings_.options.max_nodes, " cut a search off");
        return result;
    }

    /// Under the lock, so that the last word on the detector is the newest.
    void send_answer(Answer& answer)
    {
        const std::lock_guard lock(mutex_);
        answer.settings = settings_message_;
        answer.detector = detector_;
        message_port_pub(weights_port_, encode(answer));
    }

    void publish(RequestServer::Result result, bool with_report)
    {
        send_answer(result.answer);
        for (const pmt::pmt_t& message : result.q_messages) {
            message_port_pub(q_port_, message);
        }
        if (!with_report || pmt::is_null(message_subscribers(report_port_))) {
            return;
        }
        for (const auto& quality : result.qualities) {
            quality_ = quality;
            report(pmt::from_uint64(quality.offset));
        }
        if (result.qualities.empty()) {
            report(nullptr);
        }
    }

    /// Without an offset, it repeats the newest figures beside fresh counts.
    void report(const pmt::pmt_t& offset)
    {
        Counts totals = counts();
        for (auto& [name, total] : totals) {
            total += detector_counts_[name];
        }
        const auto share = [&](const char* name) {
            return pmt::from_double(static_cast<double>(totals[name]) /
                                    std::max(1.0, static_cast<double>(totals["vectors"])));
        };
        const pmt::pmt_t figures = make_fields(
            {{"offset", offset},
             {"post_snr", for_each_port(quality_.gain.post_snr)},
             {"gain_db", for_each_port(quality_.gain.gain_db)},
             {"noise_var", for_each_port(quality_.noise_var)},
             {"tx_evm", pmt::from_double(quality_.tx_evm)},
             {"estimate_error_db",
              pmt::from_double(10 * std::log10(std::max(estimate_error_, 1e-20)))},
             {"measured_snr_db", measured_snr_db_ ? pmt::from_double(*measured_snr_db_) : nullptr},
             {"searched_share", share("searched")},
             {"cut_off_share", share("cut_off")}});
        message_port_pub(report_port_, with_counts(figures, totals));
    }

    const pmt::pmt_t channel_port_ = pmt::intern("channel");
    const pmt::pmt_t weights_port_ = pmt::intern("weights");
    const pmt::pmt_t report_port_ = pmt::intern("report");
    const pmt::pmt_t q_port_ = pmt::intern("q");
    const pmt::pmt_t system_port_ = pmt::intern("system");
    const OptimizerSettings settings_;
    const int uses_ = uses_of(settings_.space_time);
    const LinkShape shape_;
    Alphabets alphabets_;
    RequestServer server_;
    DetectorTally tally_;
    Counts detector_counts_;
    std::optional<double> measured_snr_db_;
    double estimate_error_ = 0;
    RequestServer::Quality quality_;
    mutable std::mutex mutex_;
    Noise given_noise_, noise_;
    pmt::pmt_t settings_message_;
    std::atomic<Algorithm> detector_ = settings_.options.detector;
    bool is_running_ = false;
};

} // namespace

Algorithm detector_named(const std::string& name)
{
    std::string names;
    for (const DetectorInfo& info : kDetectors) {
        if (name == info.name) {
            return info.algorithm;
        }
        names += text_of("'", info.name, "', ");
    }
    refuse("detector must be one of ", names, "not '", name, "'");
}

q_optimizer::sptr q_optimizer::make(const OptimizerSettings& settings)
{
    return gnuradio::make_block_sptr<q_optimizer_impl>(settings);
}

} // namespace gr::mzf
