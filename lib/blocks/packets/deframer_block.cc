// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/ofdm_deframer.h>

#include "blocks/common/antenna_inputs.h"
#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"
#include "blocks/common/tally.h"
#include "blocks/packets/frame_messages.h"
#include "ofdm/decoding/frame_figures.h"
#include "ofdm/decoding/soft_symbols.h"
#include "packet/packet_format.h"

namespace gr::mzf
{
namespace
{

/// Throws std::invalid_argument unless `tag` is one of the demodulator's.
packet::FrameHeader header_of(const Fields& tag)
{
    const auto field = [&](const char* key, int most) {
        return static_cast<int>(whole_number(key, tag.required(key), most));
    };
    const int rate = one_of("fec", tag.required("fec"), packet::kRateNames);
    return {field("length", OfdmFormat::kMaxBytes), field("order", 4096),
            static_cast<CodeRate>(rate), field("sequence", packet::kSequenceModulus - 1)};
}

class ofdm_deframer_impl final : public ofdm_deframer
{
public:
    ofdm_deframer_impl(const OfdmLayout& layout, const OfdmFormat& fixed, bool soft,
                       bool keep_decisions)
        : gr::block("ofdm_deframer", ports(layout.streams, soft ? sizeof(float) : 1), ports(0, 0)),
          soft_(soft), keep_decisions_(keep_decisions), format_(layout, fixed),
          frame_ports_(*this, keep_decisions), tally_(d_logger, {"strays"}),
          inputs_(*this, layout.streams)
    {
    }

    Counts counts() const override { return merged(format_.counts(), tally_.counts()); }

    bool check_topology(int /*ninputs*/, int /*noutputs*/) override
    {
        inputs_.note_fill();
        return true;
    }

    bool start() override
    {
        inputs_.start();
        frame_.reset();
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int /*space*/, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& /*outputs*/) override
    {
        const int offered = inputs_.line_up(available);
        const std::uint64_t first = nitems_read(0);
        std::vector<tag_t> tags;
        get_tags_in_range(tags, 0, first, first + offered, pmt::mp(kFrameKey));
        int at = 0;
        try {
            for (const tag_t& tag : tags) {
                const int start = static_cast<int>(tag.offset - first);
                collect(inputs, at, start);
                begin_frame(tag.value);
                at = start;
            }
            collect(inputs, at, offered);
        } catch (const std::exception& error) { // it would hang wait()
            frame_.reset();
            warn_of_stray_input(error.what());
        }
        consume_each(offered);
        return 0;
    }

private:
    void warn_of_stray_input(const std::string& cause)
    {
        tally_.warn(
            0, 1, "skipped decisions that make no whole frame: ", cause,
            ". The demodulator must have this block's settings, and the detector must give ",
            soft_ ? "LLRs" : "bits", " and pass on the ", kFrameKey, " tag");
    }

    void begin_frame(const pmt::pmt_t& tag)
    {
        if (frame_) {
            warn_of_stray_input("the next one began too soon");
        }
        try {
            frame_.emplace();
            const Fields fields(tag);
            llrs_.resize(format_.expect(header_of(fields), *frame_));
            const pmt::pmt_t symbols = fields.find("symbols");
            if (symbols && !pmt::eqv(symbols, pmt::from_long(frame_->plan.symbols))) {
                refuse("the tag announces ", describe(symbols),
                       " symbols, but this block's settings make it ", frame_->plan.symbols);
            }
            tag_ = tag;
            collected_ = 0;
        } catch (const std::invalid_argument& error) {
            frame_.reset();
            warn_of_stray_input(error.what());
        }
    }

    void collect(const gr_vector_const_void_star& inputs, int from, int to)
    {
        if (frame_) {
            const int per_stream = llrs_.size() / llrs_.streams();
            const int count = std::min(to - from, per_stream - collected_);
            for (int stream = 0; stream < llrs_.streams(); ++stream) {
                float* next = llrs_.at(stream) + collected_;
                if (soft_) {
                    std::copy_n(static_cast<const float*>(inputs[stream]) + from, count, next);
                } else {
                    ofdm::llrs_of_bits(static_cast<const std::uint8_t*>(inputs[stream]) + from,
                                       count, next);
                }
            }
            from += count;
            if ((collected_ += count) == per_stream) {
                finish(*frame_);
                frame_.reset();
            }
        }
        if (from < to) {
            warn_of_stray_input("no tag begins them");
        }
    }

    void finish(ofdm::Frame& frame)
    {
        frame.intact = frame.payload->decode(llrs_, nullptr);
        frame.figures.set("crc_ok", frame.intact);
        frame.payload->deliver(frame);
        format_.account(frame);
        if (keep_decisions_) {
            frame.labels = ofdm::labels_of(llrs_);
        }
        pmt::pmt_t known = pmt::make_dict();
        const Fields fields(tag_);
        for (const auto& [name, value] : fields.entries()) {
            if (!frame.figures.has(name)) {
                known = pmt::dict_add(known, pmt::mp(name), value);
            }
        }
        frame_ports_.publish(frame, known);
    }

    bool soft_;
    bool keep_decisions_;
    packet::PacketFormat format_;
    FramePorts frame_ports_;
    Tally tally_;
    AntennaInputs inputs_;

    std::optional<ofdm::Frame> frame_;
    pmt::pmt_t tag_;
    ofdm::BitLlrs llrs_;
    int collected_ = 0;
};

} // namespace

ofdm_deframer::sptr ofdm_deframer::make(const OfdmLayout& layout, const OfdmFormat& fixed,
                                        bool soft, bool keep_decisions)
{
    layout.validate();
    return gnuradio::make_block_sptr<ofdm_deframer_impl>(layout, fixed, soft, keep_decisions);
}

} // namespace gr::mzf
