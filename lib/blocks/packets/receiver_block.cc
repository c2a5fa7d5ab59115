// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/packet_receiver.h>

#include "blocks/common/ports.h"
#include "blocks/common/scheduler.h"
#include "blocks/packets/frame_messages.h"
#include "blocks/packets/sample_intake.h"
#include "ofdm/frame/packet_format.h"
#include "ofdm/receiver.h"
#include "wifi/frame/mpdu.h"
#include "wifi/wifi_format.h"

namespace gr::mzf
{
namespace
{

class packet_receiver_impl final : public packet_receiver
{
public:
    packet_receiver_impl(const char* name, std::unique_ptr<ofdm::FrameFormat> format, int n_rx,
                         const ReceiverOptions& options, int plots,
                         void (*prepare)(ofdm::Frame&) = nullptr)
        : gr::block(name, ports(n_rx, sizeof(Sample)), ports(plots, sizeof(Sample))),
          receiver_(std::move(format), n_rx, options), intake_(*this, d_logger, receiver_.finder()),
          frame_ports_(*this, options.keep_decisions), tally_(d_logger, {"failed_frames"}),
          prepare_(prepare), plots_(plots)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_long_input(*this, kLongInput);
    }

    Counts counts() const override
    {
        Counts all = receiver_.counts();
        all.merge(intake_.counts());
        all.merge(tally_.counts());
        return all;
    }

    bool start() override
    {
        accept_short_input(*this);
        intake_.restart();
        held_ = 0;
        return true;
    }

    bool stop() override
    {
        while (deliver(true)) {
        }
        points_.clear();
        intake_.restart();
        receiver_.rest();
        ask_for_long_input(*this, kLongInput);
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(available.begin(), available.end());
        int fed = held_;
        bool is_drained = false;
        while (points_.empty()) {
            // With nothing new to search, this thread decodes too.
            if (deliver(offered == held_)) {
                if (offered == held_) {
                    break;
                }
            } else if (fed == offered) {
                is_drained = !receiver_.is_busy();
                break;
            } else if (const int count = intake_.feed(inputs, fed, offered, !receiver_.is_busy())) {
                fed += count;
            } else {
                deliver(true);
            }
        }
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
    enum Count { failed_frames };

    /// Whether there was a frame.
    bool deliver(bool wait)
    {
        try {
            const auto frame = receiver_.next(wait);
            if (frame) {
                if (prepare_ != nullptr) {
                    prepare_(*frame);
                }
                frame_ports_.publish(*frame, intake_.time_of(*frame));
                points_ = std::move(frame->equalized);
                written_ = 0;
            }
            return frame != nullptr;
        } catch (const std::exception& error) { // it would hang wait()
            tally_.warn(failed_frames, 1, "a frame could not be processed: ", error.what());
            return true;
        }
    }

    int write_points(gr_vector_void_star& outputs, int space)
    {
        if (points_.empty()) {
            return 0;
        }
        const int length = static_cast<int>(points_.size()) / plots_;
        const int count = std::min(space, length - written_);
        for (int port = 0; port < plots_; ++port) {
            std::copy_n(&points_[port * length + written_], count,
                        static_cast<Sample*>(outputs[port]));
        }
        if ((written_ += count) == length) {
            points_.clear();
        }
        return count;
    }

    ofdm::Receiver receiver_;
    SampleIntake intake_;
    FramePorts frame_ports_;
    Tally tally_;
    void (*prepare_)(ofdm::Frame&);
    int plots_;
    int held_ = 0; ///< items that have been pushed but not consumed
    Samples points_;
    int written_ = 0;
};

/// gr-ieee802-11's MAC and Wireshark blocks take an MPDU without its FCS, and these keys.
void prepare_for_ieee802_11(ofdm::Frame& frame)
{
    constexpr int kLinkType = 105;
    for (Bytes& mpdu : frame.packets) {
        mpdu.resize(mpdu.size() - wifi::kFcsBytes);
    }
    ofdm::Figures& figures = frame.figures;
    figures.set("dlt", kLinkType);
    figures.set("crc_included", false);
    figures.set("snr", figures.get<double>("snr_db"));
    if (figures.get<std::string>("standard") == "legacy") {
        figures.set("encoding", figures.get<long>("mcs"));
    }
}

} // namespace

packet_receiver::sptr packet_receiver::make_wifi(int n_rx, const ReceiverOptions& options)
{
    in_range("n_rx", n_rx, 1, OfdmLayout::kMaxAntennas);
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        "wifi_rx", std::make_unique<wifi::WifiFormat>(), n_rx, options,
        options.constellation ? 1 : 0, prepare_for_ieee802_11);
}

packet_receiver::sptr packet_receiver::make(const OfdmLayout& layout, int n_rx,
                                            const OfdmFormat& fixed, const ReceiverOptions& options)
{
    in_range("n_rx", n_rx, 1, OfdmLayout::kMaxAntennas);
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        "ofdm_rx", std::make_unique<ofdm::PacketFormat>(layout, fixed), n_rx, options,
        options.constellation ? layout.streams : 0);
}

} // namespace gr::mzf
