// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_format.h"

#include "support/checks.h"

namespace gr::mzf::packet
{

using ofdm::Frame;

namespace
{

class PacketPayload final : public ofdm::Payload
{
public:
    PacketPayload(const BodyCodec& body, const FrameHeader& header) : body_(body), header_(header)
    {
    }

    const FrameHeader& header() const { return header_; }
    int serial() const override { return header_.sequence; }
    float rate() const override { return BodyCodec::rate(header_); }

    bool decode(const ofdm::BitLlrs& llrs, ofdm::BitLlrs* extrinsic) override
    {
        decoded_ =
            body_.decode(header_, llrs.at(), extrinsic != nullptr ? extrinsic->at() : nullptr);
        return decoded_.intact;
    }

    void deliver(Frame& frame) override
    {
        if (decoded_.intact) {
            frame.figures.set("length", decoded_.payload.size());
            frame.packets.push_back(decoded_.payload);
        }
        frame.bytes = std::move(decoded_.payload);
    }

private:
    const BodyCodec& body_;
    FrameHeader header_;
    BodyCodec::Decoded decoded_;
};

const OfdmLayout& validated(const OfdmLayout& layout)
{
    layout.validate();
    return layout;
}

} // namespace

PacketFormat::PacketFormat(const OfdmLayout& layout, const OfdmFormat& fixed)
    : numerology_(validated(layout)), body_(layout, fixed), header_codec_(layout.streams),
      reader_(layout.fft_size)
{
}

int PacketFormat::shortest_frame() const
{
    const OfdmLayout& layout = numerology_.layout;
    return layout.frame_length(layout.header_symbols > 0 ? 1 : body_.symbols(body_.fixed_header()));
}

std::optional<FrameHeader> PacketFormat::decode_header(const ofdm::SampleBuffer& buffer,
                                                       const Frame& frame)
{
    const OfdmLayout& layout = numerology_.layout;
    const ofdm::ChannelState& state = frame.training;
    // QPSK at √streams times the amplitude: LLR = 4 · √(streams / 2) · Re(conj(h) y) / noise.
    const float to_llr =
        std::sqrt(8.0F * static_cast<float>(layout.streams)) / (1 + state.estimation_noise);
    std::vector<float> llrs;
    reader_.tune(frame.tuning, layout.data_bins);
    for (int s = 0; s < layout.header_symbols; ++s) {
        const auto stream_of = [&](int k) { return header_stream(s, k, layout.streams); };
        for (const Sample value :
             combine_antennas(reader_, buffer, frame.plan.window(s), state.channel, stream_of)) {
            llrs.insert(llrs.end(), {value.real() * to_llr, value.imag() * to_llr});
        }
    }
    return header_codec_.decode(llrs);
}

ofdm::FrameFormat::Header PacketFormat::read_header(const ofdm::SampleBuffer& buffer,
                                                    const ofdm::FrameTiming& timing, Frame& frame)
{
    const OfdmLayout& layout = numerology_.layout;
    if (timing.origin + layout.frame_length(0) > buffer.end()) {
        return Header::incomplete;
    }
    ofdm::PayloadPlan& plan = frame.plan;
    plan.numerology = &numerology_;
    plan.first_window = layout.training_length() + layout.prefix;
    plan.training_window = frame.training.mean_window;
    plan.mean_delay = static_cast<float>(layout.prefix) / 2;
    plan.slot_length = layout.slot_length();
    const auto header =
        layout.header_symbols > 0 ? decode_header(buffer, frame) : body_.fixed_header();
    if (!header) {
        return Header::bad;
    }
    expect(*header, frame);
    return Header::good;
}

ofdm::BitLlrs::Shape PacketFormat::expect(const FrameHeader& header, Frame& frame) const
{
    const FrameHeader fixed = body_.fixed_header();
    if (numerology_.layout.header_symbols == 0 &&
        (header.order != fixed.order || header.rate != fixed.rate)) {
        refuse("a frame has order ", header.order, " and fec ",
               kRateNames[static_cast<int>(header.rate)],
               ", but without a header they must be the ", fixed.order, " and ",
               kRateNames[static_cast<int>(fixed.rate)], " that were given");
    }
    frame.plan.order = header.order;
    frame.plan.symbols = body_.symbols(header);
    frame.plan.length = numerology_.layout.frame_length(frame.plan.symbols);
    frame.payload = std::make_unique<PacketPayload>(body_, header);
    frame.figures.set("sequence", header.sequence);
    frame.figures.set("length", header.length);
    frame.figures.set("order", header.order);
    frame.figures.set("fec", kRateNames[static_cast<int>(header.rate)]);
    frame.figures.set("symbols", frame.plan.symbols);
    return {numerology_.layout.streams, frame.plan.symbols, numerology_.layout.data_count(),
            bits_per_symbol(header.order)};
}

ofdm::Waveform PacketFormat::resend(const Frame& frame)
{
    FrameHeader header = static_cast<const PacketPayload&>(*frame.payload).header();
    header.length = static_cast<int>(frame.bytes.size());
    if (!builder_) {
        builder_.emplace(numerology_.layout,
                         OfdmFormat{header.order, header.rate,
                                    numerology_.layout.header_symbols > 0 ? 0 : frame.plan.symbols},
                         1);
    }
    return {builder_->modulate(header, frame.bytes)};
}

void PacketFormat::account(Frame& frame)
{
    const OfdmLayout& layout = numerology_.layout;
    const int sequence = frame.payload->serial();
    const double subcarriers = frame.tuning.frequency * layout.fft_size / kTwoPi;
    const int missed =
        layout.header_symbols > 0 ? sequences_.missed_before(sequence, subcarriers) : 0;
    missed_.add(0, missed);
    statistics_.add(frame, missed);
}

Counts PacketFormat::counts() const
{
    return merged(statistics_.counts(), missed_.counts());
}

} // namespace gr::mzf::packet
