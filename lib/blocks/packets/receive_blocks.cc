// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks on either side of the detector in `ofdm_rx`.
#include <gnuradio/mzf/ofdm_deframer.h>
#include <gnuradio/mzf/ofdm_demodulator.h>

#include "blocks/common/ports.h"
#include "blocks/common/radio_time.h"
#include "blocks/packets/frame_tags.h"
#include "coding/bit_packing.h"
#include "ofdm/frame/packet_statistics.h"
#include "ofdm/frame_receiver.h"
#include "ofdm/gain_meter.h"
#include "support/checks.h"

#include <mutex>

namespace gr::mzf
{
namespace
{

using namespace ofdm;

constexpr const char* kFrameKey = "ofdm_frame";

class ofdm_demodulator_impl final : public ofdm_demodulator
{
public:
    ofdm_demodulator_impl(const OfdmLayout& layout, int n_rx, const OfdmFormat& fixed,
                          const Options& options)
        : gr::block("ofdm_demodulator", ports(n_rx, sizeof(Sample)),
                    gr::io_signature::make(n_rx, n_rx + layout.streams,
                                           static_cast<int>(sizeof(Sample)) * layout.data_count())),
          antennas_(n_rx), streams_(layout.streams), subcarriers_(layout.data_count()),
          receiver_(layout, n_rx, fixed), gain_(n_rx, layout.streams, options)
    {
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler sizes the input buffers from this. Its default holds under three frames,
        // and switching threads that often costs a quarter of the speed.
        set_relative_rate(1, 32768);
        // Room for several frames, so that the detector's round trip to its optimizer is hidden.
        for (int port = 0; port < n_rx + layout.streams; ++port) {
            set_min_output_buffer(port, 512);
        }
    }

    std::map<std::string, std::uint64_t> counts() const override
    {
        const std::lock_guard lock(counts_mutex_);
        return {{"frames", counts_.frames},
                {"bad_headers", counts_.bad_headers},
                {"cut_frames", counts_.cut_frames + (ended_inside_frame_ ? 1 : 0)},
                {"bad_samples", counts_.bad_samples},
                {"gaps", gaps_}};
    }

    bool start() override
    {
        // unlock() empties the buffers as a restart does: the input has a gap, and what was
        // written of a frame is gone.
        receiver_.restart(position_ = 0);
        stamp_.reset();
        emitted_ = 0;
        if (frame_) {
            frame_->equalized.resize(frame_->received.size() / antennas_ *
                                     streams_); // if newly connected
        }
        publish_counts(false);
        return true;
    }

    bool stop() override
    {
        publish_counts(receiver_.inside_frame());
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), frame_ ? 0 : 1);
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(available.begin(), available.end());
        int consumed = 0;
        int produced = 0;
        while (frame_ ? produced < space : consumed < offered) {
            if (frame_) {
                produced += emit(outputs, produced, space - produced);
            } else {
                consumed += feed(inputs, consumed, offered);
            }
            if (!frame_) {
                // Now rather than at the next call: after the last input there may be none.
                frame_ = receiver_.next(static_cast<int>(outputs.size()) > antennas_);
                emitted_ = 0;
            }
        }
        publish_counts(false);
        consume_each(consumed);
        return produced;
    }

private:
    struct TimeStamp {
        RadioTime time;
        std::int64_t position;
    };

    /// Pushes input up to the next `rx_time` tag, and returns how much that was.
    int feed(const gr_vector_const_void_star& inputs, int from, int to)
    {
        const std::uint64_t first = nitems_read(0) + from;
        int count = std::min(to - from, 8192);
        std::vector<tag_t> tags;
        get_tags_in_range(tags, 0, first, first + count, pmt::mp("rx_time"));
        for (const tag_t& tag : tags) {
            if (tag.offset == first) {
                note_time(tag);
            } else {
                count = std::min(count, static_cast<int>(tag.offset - first));
            }
        }
        std::vector<const Sample*> rows;
        for (const void* input : inputs) {
            rows.push_back(static_cast<const Sample*>(input) + from);
        }
        receiver_.push(rows.data(), count);
        position_ += count;
        return count;
    }

    void note_time(const tag_t& tag)
    {
        const auto time = RadioTime::from_pmt(tag.value);
        const auto expected = time_at(position_);
        const bool continues =
            time && expected && std::abs(time->seconds_since(*expected)) * sample_rate_ < 0.5;
        if (!continues && position_ > 0) {
            receiver_.restart(position_);
            const std::lock_guard lock(counts_mutex_);
            if (worth_logging(++gaps_)) {
                d_logger->warn("samples are missing before input item {} ({} gaps so far)",
                               position_, gaps_);
            }
        }
        stamp_ = time ? std::optional(TimeStamp{*time, position_}) : std::nullopt;
        std::vector<tag_t> rates;
        get_tags_in_range(rates, 0, tag.offset, tag.offset + 1, pmt::mp("rx_rate"));
        if (!rates.empty() && pmt::is_real(rates[0].value)) {
            sample_rate_ = pmt::to_double(rates[0].value);
        }
    }

    std::optional<RadioTime> time_at(std::int64_t position) const
    {
        if (!stamp_ || !(sample_rate_ >= 1)) {
            return std::nullopt;
        }
        return stamp_->time.plus(static_cast<double>(position - stamp_->position) / sample_rate_);
    }

    int emit(gr_vector_void_star& outputs, int at, int space)
    {
        const ReceivedFrame& frame = *frame_;
        const int count = std::min(space, frame.symbols - emitted_);
        const std::uint64_t first = nitems_written(0) + at;
        if (emitted_ == 0) {
            auto figures = frame_tag(frame, gain_.measure(frame));
            if (const auto time = time_at(frame.figures.offset)) {
                add_entry(figures, "rx_time", time->to_pmt());
            }
            add_item_tag(0, first, pmt::mp(kFrameKey), figures);
        }
        for (const ChannelSegment& segment : frame.segments) {
            const int index = segment.first_symbol - emitted_;
            if (index >= 0 && index < count) {
                add_item_tag(0, first + index, pmt::mp("channel"), channel_tag(frame, segment));
            }
        }
        for (int port = 0; port < static_cast<int>(outputs.size()); ++port) {
            const Samples& rows = port < antennas_ ? frame.received : frame.equalized;
            const int row = port < antennas_ ? port : port - antennas_;
            std::copy_n(&rows[(row * frame.symbols + emitted_) * subcarriers_],
                        count * subcarriers_,
                        static_cast<Sample*>(outputs[port]) + at * subcarriers_);
        }
        emitted_ += count;
        if (emitted_ == frame.symbols) {
            frame_.reset();
        }
        return count;
    }

    void publish_counts(bool ended_inside_frame)
    {
        const std::lock_guard lock(counts_mutex_);
        if (counts_.bad_samples == 0 && receiver_.counts().bad_samples > 0) {
            d_logger->warn("the input holds NaN or infinite samples; they are taken as 0");
        }
        counts_ = receiver_.counts();
        ended_inside_frame_ = ended_inside_frame;
    }

    int antennas_;
    int streams_;
    int subcarriers_;
    FrameReceiver receiver_;
    GainMeter gain_;
    std::int64_t position_ = 0;
    std::optional<TimeStamp> stamp_;
    double sample_rate_ = 0;
    std::optional<ReceivedFrame> frame_;
    int emitted_ = 0;

    mutable std::mutex counts_mutex_;
    ReceiverCounts counts_;
    bool ended_inside_frame_ = false;
    std::uint64_t gaps_ = 0;
};

/// `Decision` is a bit in a byte, or a float LLR.
template <typename Decision>
class ofdm_deframer_impl final : public ofdm_deframer
{
public:
    ofdm_deframer_impl(const OfdmLayout& layout, const OfdmFormat& fixed, bool keep_decisions)
        : gr::block("ofdm_deframer", ports(layout.streams, sizeof(Decision)), ports(0, 0)),
          streams_(layout.streams), numbered_(layout.header_symbols > 0),
          keep_decisions_(keep_decisions), body_(layout, fixed)
    {
        message_port_register_out(pdus_port_);
        message_port_register_out(frames_port_);
    }

    std::map<std::string, std::uint64_t> counts() const override
    {
        const std::lock_guard lock(counts_mutex_);
        return {{"packets", statistics_.packets},
                {"crc_errors", statistics_.crc_errors},
                {"missed", statistics_.missed}};
    }

    bool start() override
    {
        header_.reset();
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int /*space*/, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& /*outputs*/) override
    {
        const int offered = *std::min_element(available.begin(), available.end());
        const std::uint64_t first = nitems_read(0);
        std::vector<tag_t> tags;
        get_tags_in_range(tags, 0, first, first + offered, pmt::mp(kFrameKey));
        int at = 0;
        for (const tag_t& tag : tags) {
            const int start = static_cast<int>(tag.offset - first);
            collect(inputs, at, start);
            begin_frame(tag.value);
            at = start;
        }
        collect(inputs, at, offered);
        consume_each(offered);
        return 0;
    }

private:
    void warn_of_stray_input()
    {
        if (worth_logging(++strays_)) {
            d_logger->warn("skipped decisions that make no whole frame ({} times so far)", strays_);
        }
    }

    void begin_frame(const pmt::pmt_t& tag)
    {
        if (header_) {
            warn_of_stray_input();
        }
        header_ = header_of(tag);
        if (header_) {
            figures_ = tag;
            decisions_.resize(body_.frame_bits(*header_));
            collected_ = 0;
        }
    }

    void collect(const gr_vector_const_void_star& inputs, int from, int to)
    {
        if (header_) {
            const int per_stream = static_cast<int>(decisions_.size()) / streams_;
            const int count = std::min(to - from, per_stream - collected_);
            for (int stream = 0; stream < streams_; ++stream) {
                std::copy_n(static_cast<const Decision*>(inputs[stream]) + from, count,
                            decisions_.data() + stream * per_stream + collected_);
            }
            from += count;
            collected_ += count;
            if (collected_ == per_stream) {
                finish_frame(*header_);
                header_.reset();
            }
        }
        if (from < to) {
            warn_of_stray_input();
        }
    }

    pmt::pmt_t labels(int order) const
    {
        const int width = bits_per_symbol(order);
        const std::size_t per_stream = decisions_.size() / (streams_ * width);
        std::vector<std::uint16_t> index(per_stream * streams_);
        for (std::size_t i = 0; i < decisions_.size(); ++i) {
            const std::size_t symbol = i / width;
            auto& label = index[symbol % per_stream * streams_ + symbol / per_stream];
            label = 2 * label + (decisions_[i] > 0 ? 1 : 0);
        }
        return pmt::init_u16vector(index.size(), index);
    }

    void finish_frame(const FrameHeader& header)
    {
        const auto payload = body_.decode(header, decisions_);
        auto figures = figures_;
        add_entry(figures, "crc_ok", pmt::from_bool(payload.has_value()));
        {
            const std::lock_guard lock(counts_mutex_);
            statistics_.add(payload.has_value(),
                            numbered_ ? std::optional(header.sequence) : std::nullopt);
            add_entry(figures, "packet_error_rate", pmt::from_double(statistics_.error_rate()));
        }
        if (payload) {
            const auto data = pmt::init_u8vector(payload->size(), *payload);
            if (!numbered_) {
                figures = pmt::dict_add(figures, pmt::mp("length"),
                                        pmt::from_long(static_cast<long>(payload->size())));
            }
            message_port_pub(pdus_port_, pmt::cons(figures, data));
            if (keep_decisions_) {
                add_entry(figures, "payload", data);
            }
        }
        if (keep_decisions_) {
            add_entry(figures, "index", labels(header.order));
        }
        message_port_pub(frames_port_, figures);
    }

    const pmt::pmt_t pdus_port_ = pmt::mp("pdus");
    const pmt::pmt_t frames_port_ = pmt::mp("frames");
    int streams_;
    bool numbered_;
    bool keep_decisions_;
    BodyCodec body_;

    std::optional<FrameHeader> header_;
    pmt::pmt_t figures_;
    std::vector<Decision> decisions_;
    int collected_ = 0;
    std::uint64_t strays_ = 0;

    mutable std::mutex counts_mutex_;
    PacketStatistics statistics_;
};

} // namespace

ofdm_demodulator::sptr ofdm_demodulator::make(const OfdmLayout& layout, int n_rx,
                                              const OfdmFormat& fixed, const Options& options)
{
    layout.validate();
    in_range("n_rx", n_rx, 1, OfdmLayout::kMaxAntennas);
    return gnuradio::make_block_sptr<ofdm_demodulator_impl>(layout, n_rx, fixed, options);
}

ofdm_deframer::sptr ofdm_deframer::make(const OfdmLayout& layout, const OfdmFormat& fixed,
                                        bool soft, bool keep_decisions)
{
    layout.validate();
    if (soft) {
        return gnuradio::make_block_sptr<ofdm_deframer_impl<float>>(layout, fixed, keep_decisions);
    }
    return gnuradio::make_block_sptr<ofdm_deframer_impl<std::uint8_t>>(layout, fixed,
                                                                       keep_decisions);
}

} // namespace gr::mzf
