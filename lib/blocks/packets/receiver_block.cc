// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/packet_receiver.h>

#include "blocks/common/ports.h"
#include "blocks/common/scheduler.h"
#include "blocks/packets/frame_messages.h"
#include "blocks/packets/sample_intake.h"
#include "ofdm/receiver.h"
#include "packet/packet_format.h"
#include "wifi/frame/mpdu.h"
#include "wifi/wifi_payload.h"
#include "wifi/wifi_receiver.h"

namespace gr::mzf
{
namespace
{

/// Fits a frame to what other blocks expect, and returns `fields` with any more that they need.
using Prepare = pmt::pmt_t (*)(ofdm::Frame& frame, const pmt::pmt_t& fields);

class packet_receiver_impl final : public packet_receiver, public SampleIntake
{
public:
    packet_receiver_impl(const char* name, std::unique_ptr<ofdm::Receiver> receiver, int n_rx,
                         const ReceiverOptions& options, int plots,
                         std::vector<double> supported_rates = {}, Prepare prepare = nullptr)
        : gr::block(name, ports(n_rx, sizeof(Sample)), ports(plots, sizeof(Sample))),
          SampleIntake(n_rx, std::move(supported_rates)), receiver_(std::move(receiver)),
          frame_ports_(*this, options.keep_decisions), prepare_(prepare), plots_(plots),
          long_input_(options.realtime ? ofdm::Receiver::kMostBacklog : kLongInput)
    {
        ask_for_long_input(*this, long_input_);
    }

    Counts counts() const override { return merged(receiver_->counts(), intake_counts()); }

    bool start() override
    {
        accept_short_input(*this);
        held_ = 0;
        needs_samples_ = false;
        return SampleIntake::start();
    }

    bool stop() override
    {
        note_stop();
        attempt([this] {
            while (deliver(true) || let_go()) {
            }
        });
        points_ = {};
        receiver_->rest();
        ask_for_long_input(*this, long_input_);
        return SampleIntake::stop();
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), needs_samples_ && !is_input_over() ? 2 : 1);
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int waiting = antennas_.line_up(available);
        // Samples give their room back only when this returns.
        const int end = std::min(waiting, 2 * kLongInput);
        int fed = held_;
        bool is_drained = false;
        needs_samples_ = false;
        attempt([&] {
            receiver_->note_backlog(waiting);
            while (points_.empty()) {
                // With nothing new to search, this thread decodes too.
                if (deliver(end == held_)) {
                    if (end == held_) {
                        break;
                    }
                } else if (fed == end) {
                    if (!receiver_->is_busy() && !(end == held_ && is_input_over() && let_go())) {
                        needs_samples_ = resolver().is_holding();
                        is_drained = !needs_samples_;
                    }
                    break;
                } else if (const int count =
                               feed(inputs, fed, end,
                                    !receiver_->is_busy() && !resolver().is_holding())) {
                    fed += count;
                } else if (!deliver(true)) {
                    let_go();
                }
            }
        });
        const int produced = write_points(outputs, space);
        // The scheduler ends a block whose input has run out, and its listeners with it. Leaving
        // one item there brings another call while frames are under way.
        held_ = is_drained ? 0 : std::min(fed, 1);
        consume_each(fed - held_);
        return produced;
    }

private:
    // The default holds under three frames, and switching threads that often is slow.
    static constexpr int kLongInput = 32768;

    ofdm::CollisionResolver& resolver() const { return receiver_->resolver(); }
    const ofdm::FrameFinder& finder() const override { return resolver().finder(); }
    void restart(std::int64_t position) override { resolver().restart(position); }
    void push(const Sample* const* rows, int count) override { receiver_->push(rows, count); }

    /// The item that general_work leaves unconsumed does not count.
    bool is_input_over() const { return antennas_.has_ended(1); }

    /// Whether a frame was waiting for samples.
    bool let_go()
    {
        const bool was_holding = resolver().is_holding();
        resolver().let_go();
        return was_holding;
    }

    /// Whether there was a frame.
    bool deliver(bool wait)
    {
        const auto frame = receiver_->next(wait);
        if (frame) {
            const pmt::pmt_t fields = radio_fields(*frame);
            frame_ports_.publish(*frame, prepare_ != nullptr ? prepare_(*frame, fields) : fields);
            points_ = std::move(frame->equalized);
            written_ = 0;
        }
        return frame != nullptr;
    }

    int write_points(gr_vector_void_star& outputs, int space)
    {
        if (points_.empty()) {
            return 0;
        }
        const int length = points_.size() / plots_;
        const int count = std::min(space, length - written_);
        for (int port = 0; port < plots_; ++port) {
            std::copy_n(points_.at() + port * length + written_, count,
                        static_cast<Sample*>(outputs[port]));
        }
        if ((written_ += count) == length) {
            points_ = {};
        }
        return count;
    }

    std::unique_ptr<ofdm::Receiver> receiver_;
    FramePorts frame_ports_;
    Prepare prepare_;
    int plots_;
    int long_input_;             ///< half of the input buffer
    int held_ = 0;               ///< items that have been pushed but not consumed
    bool needs_samples_ = false; ///< to go on with a frame
    ofdm::StreamSymbols points_;
    int written_ = 0;
};

/// gr-ieee802-11's MAC and Wireshark blocks take an MPDU without its FCS, and these keys.
pmt::pmt_t prepare_for_ieee802_11(ofdm::Frame& frame, const pmt::pmt_t& fields)
{
    constexpr int kLinkType = 105;
    for (Bytes& mpdu : frame.packets) {
        mpdu.resize(mpdu.size() - wifi::kFcsBytes);
    }
    ofdm::Figures& figures = frame.figures;
    figures.set("dlt", kLinkType);
    figures.set("crc_included", false);
    figures.set("snr", frame.snr_db);
    const wifi::Mode& mode = wifi::mode_of(frame);
    if (mode.standard != wifi::Standard::legacy) {
        return fields;
    }
    return pmt::dict_add(fields, pmt::mp("encoding"), pmt::from_uint64(mode.mcs));
}

} // namespace

packet_receiver::sptr packet_receiver::make_wifi(int n_rx, const ReceiverOptions& options)
{
    // 802.11p and j send the same frames at a half or a quarter of the rate.
    return make_wifi_at(n_rx, options, {20e6, 10e6, 5e6});
}

packet_receiver::sptr packet_receiver::make_wifi_at(int n_rx, const ReceiverOptions& options,
                                                    const std::vector<double>& rates)
{
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        "wifi_rx", std::make_unique<wifi::WifiReceiver>(n_rx, options), n_rx, options,
        options.constellation ? 1 : 0, rates, prepare_for_ieee802_11);
}

packet_receiver::sptr packet_receiver::make(const OfdmLayout& layout, int n_rx,
                                            const OfdmFormat& fixed, const ReceiverOptions& options)
{
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        "ofdm_rx",
        std::make_unique<ofdm::Receiver>(std::make_unique<packet::PacketFormat>(layout, fixed),
                                         n_rx, options),
        n_rx, options, options.constellation ? layout.streams : 0);
}

} // namespace gr::mzf
