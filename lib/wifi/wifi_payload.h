// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "wifi/csi.h"
#include "wifi/frame/data_codec.h"
#include "wifi/space_time.h"

namespace gr::mzf::wifi
{

/// The data field of one frame.
class WifiPayload final : public ofdm::Payload
{
public:
    explicit WifiPayload(const Mode& mode) : mode_(mode), codec_(mode) {}

    const Mode& mode() const { return mode_; }

    int serial() const override { return codec_.scrambler_seed(); }

    void arrange(ofdm::Observation& observation) override
    {
        if (mode_.stbc > 0) {
            pair_symbols(mode_, observation);
        }
    }

    ofdm::StreamSymbols as_sent(const ofdm::StreamSymbols& symbols) const override
    {
        return mode_.stbc > 0 ? unpair_symbols(mode_, symbols) : symbols;
    }

    float rate() const override
    {
        if (mode_.ldpc) { // a short frame's words are shortened, to far under the nominal rate
            const LdpcFrame words = mode_.ldpc_frame();
            return static_cast<float>(words.payload) / static_cast<float>(words.available);
        }
        return static_cast<float>(mode_.data_bits_per_symbol()) /
               static_cast<float>(mode_.coded_bits_per_symbol());
    }

    bool is_convolutional() const override { return !mode_.ldpc; }

    bool decode(const ofdm::BitLlrs& llrs, ofdm::BitLlrs* extrinsic) override
    {
        if (mode_.stbc == 0) {
            return codec_.decode(llrs.at(), extrinsic != nullptr ? extrinsic->at() : nullptr);
        }
        std::vector<float> unpaired(codec_.size());
        for_each_paired_bit(mode_, [&](int paired, int on_air, float sign) {
            unpaired[on_air] = sign * llrs.at()[paired];
        });
        if (extrinsic == nullptr) {
            return codec_.decode(unpaired.data());
        }
        const bool holds = codec_.decode(unpaired.data(), unpaired.data());
        for_each_paired_bit(mode_, [&](int paired, int on_air, float sign) {
            extrinsic->at()[paired] = sign * unpaired[on_air];
        });
        return holds;
    }

    void report_channel(const ofdm::ChannelMatrices& channel, ofdm::Figures& figures) const override
    {
        figures.set("csi", csi_of(mode_, channel));
    }

    void deliver(ofdm::Frame& frame) override
    {
        frame.bytes = codec_.psdu();
        frame.packets = codec_.mpdus();
        frame.figures.set("scrambler_seed", codec_.scrambler_seed());
        if (const auto header =
                frame.packets.empty() ? std::nullopt : read_mac_header(frame.packets[0])) {
            frame.figures.set("type", header->type);
            frame.figures.set("subtype", header->subtype);
            frame.figures.set("receiver", header->receiver);
            if (!header->transmitter.empty()) {
                frame.figures.set("transmitter", header->transmitter);
            }
        }
    }

private:
    Mode mode_;
    DataCodec codec_;
};

/// Of a frame that has such a payload.
inline const Mode& mode_of(const ofdm::Frame& frame)
{
    return static_cast<const WifiPayload&>(*frame.payload).mode();
}

} // namespace gr::mzf::wifi
