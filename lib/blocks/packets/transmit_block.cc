// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/ofdm_modulator.h>

#include "blocks/common/ports.h"
#include "blocks/common/radio_time.h"
#include "blocks/packets/burst_clock.h"
#include "ofdm/frame/burst_builder.h"
#include "support/checks.h"

#include <atomic>
#include <deque>
#include <mutex>

namespace gr::mzf
{
namespace
{

using namespace ofdm;

class ofdm_modulator_impl final : public ofdm_modulator
{
public:
    ofdm_modulator_impl(const OfdmLayout& layout, const OfdmFormat& format, float amplitude,
                        int padding, const std::string& length_tag_key)
        : gr::block("ofdm_tx", ports(0, 0), ports(layout.streams, sizeof(Sample))),
          builder_(layout, format, amplitude), padding_(in_range("padding", padding, 0, 1 << 24)),
          length_key_(length_tag_key.empty() ? pmt::PMT_NIL : pmt::mp(length_tag_key))
    {
        message_port_register_in(port_);
        set_msg_handler(port_, [this](const pmt::pmt_t& message) { accept(message); });
    }

    int max_payload() const override { return builder_.capacity(); }
    std::uint64_t frames_sent() const override { return sent_; }
    std::uint64_t pdus_dropped() const override { return dropped_; }

    void set_format(int order, CodeRate rate) override
    {
        const std::lock_guard lock(settings_);
        builder_.set_format(order, rate);
    }

    void set_radio_clock(double now, double sample_rate, double lead) override
    {
        if (!(now >= 0 && now < 1e12 && sample_rate >= 1 && lead >= 0 && lead < 1e6)) {
            throw std::invalid_argument(fmt::format("timed bursts need radio_time >= 0, samp_rate "
                                                    ">= 1 and lead >= 0, got {}, {} and {}",
                                                    now, sample_rate, lead));
        }
        const std::lock_guard lock(settings_);
        clock_.set(now, sample_rate, lead);
    }

    bool start() override
    {
        written_ = 0; // a burst that stop() or lock() cut short is sent again, whole
        return true;
    }

    int general_work(int space, gr_vector_int& /*available*/, gr_vector_const_void_star& /*inputs*/,
                     gr_vector_void_star& outputs) override
    {
        int produced = 0;
        while (produced < space && (!bursts_.empty() || build_next())) {
            const std::size_t length = bursts_[0].size();
            const int count =
                static_cast<int>(std::min<std::size_t>(space - produced, length - written_));
            if (written_ == 0) {
                tag_start(produced, length);
            }
            for (std::size_t stream = 0; stream < bursts_.size(); ++stream) {
                std::copy_n(&bursts_[stream][written_], count,
                            static_cast<Sample*>(outputs[stream]) + produced);
            }
            produced += count;
            written_ += count;
            if (written_ == length) {
                tag_all(produced - 1, pmt::mp("tx_eob"), pmt::PMT_T);
                bursts_.clear();
                written_ = 0;
                ++sent_;
            }
        }
        return produced;
    }

private:
    struct WaitingPdu {
        Bytes payload;
        std::optional<RadioTime> time;
        std::size_t memory() const { return payload.size() + 64; }
    };

    void drop(const std::string& reason)
    {
        if (worth_logging(++dropped_)) {
            d_logger->warn("dropped a message ({} so far): {}", dropped_.load(), reason);
        }
    }

    static std::optional<RadioTime> requested_time(pmt::pmt_t metadata)
    {
        // dict_ref throws on a pair that is no dictionary.
        for (; pmt::is_pair(metadata); metadata = pmt::cdr(metadata)) {
            const auto entry = pmt::car(metadata);
            if (pmt::is_pair(entry) && pmt::eq(pmt::car(entry), pmt::mp("tx_time"))) {
                return RadioTime::from_pmt(pmt::cdr(entry));
            }
        }
        return std::nullopt;
    }

    void accept(const pmt::pmt_t& message)
    {
        constexpr std::size_t kMostWaiting = 64U << 20U;
        if (!pmt::is_pair(message) || !pmt::is_u8vector(pmt::cdr(message))) {
            return drop("expected a PDU of bytes, got " + pmt::write_string(message).substr(0, 60));
        }
        const std::size_t size = pmt::length(pmt::cdr(message));
        if (size > static_cast<std::size_t>(max_payload())) {
            return drop(fmt::format("{} bytes, but a frame holds {}", size, max_payload()));
        }
        if (waiting_memory_ > kMostWaiting) {
            return drop("64 MiB are waiting; PDUs arrive faster than they can be sent");
        }
        waiting_.push_back(
            {pmt::u8vector_elements(pmt::cdr(message)), requested_time(pmt::car(message))});
        waiting_memory_ += waiting_.back().memory();
    }

    bool build_next()
    {
        // The scheduler may see the source's "done" before its last PDUs, and would end the block.
        while (waiting_.empty()) {
            const auto message = delete_head_nowait(port_);
            if (!message) {
                return false;
            }
            accept(message);
        }
        {
            const std::lock_guard lock(settings_);
            bursts_ = builder_.build(waiting_.front().payload);
        }
        for (auto& burst : bursts_) {
            burst.insert(burst.begin(), padding_, Sample());
            burst.insert(burst.end(), padding_, Sample());
        }
        requested_time_ = waiting_.front().time;
        waiting_memory_ -= waiting_.front().memory();
        waiting_.pop_front();
        return true;
    }

    void tag_all(int index, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        for (unsigned stream = 0; stream < bursts_.size(); ++stream) {
            add_item_tag(stream, nitems_written(stream) + index, key, value);
        }
    }

    void tag_start(int index, std::size_t length)
    {
        if (!pmt::is_null(length_key_)) {
            tag_all(index, length_key_, pmt::from_long(static_cast<long>(length)));
        }
        tag_all(index, pmt::mp("tx_sob"), pmt::PMT_T);
        const std::lock_guard lock(settings_);
        if (requested_time_) {
            tag_all(index, pmt::mp("tx_time"), requested_time_->to_pmt());
        } else if (const auto seconds = clock_.reserve(length)) {
            tag_all(index, pmt::mp("tx_time"), RadioTime().plus(*seconds).to_pmt());
        }
    }

    const pmt::pmt_t port_ = pmt::mp("pdus");
    std::mutex settings_; // guards the builder and the clock
    BurstBuilder builder_;
    BurstClock clock_;
    int padding_;
    pmt::pmt_t length_key_;

    std::deque<WaitingPdu> waiting_;
    std::size_t waiting_memory_ = 0;
    std::vector<Samples> bursts_;
    std::optional<RadioTime> requested_time_;
    std::size_t written_ = 0;
    std::atomic<std::uint64_t> sent_{0};
    std::atomic<std::uint64_t> dropped_{0};
};

} // namespace

ofdm_modulator::sptr ofdm_modulator::make(const OfdmLayout& layout, const OfdmFormat& format,
                                          float amplitude, int padding,
                                          const std::string& length_tag_key)
{
    layout.validate();
    return gnuradio::make_block_sptr<ofdm_modulator_impl>(layout, format, amplitude, padding,
                                                          length_tag_key);
}

} // namespace gr::mzf
