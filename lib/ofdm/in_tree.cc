// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/in_tree.h"

#include <gnuradio/digital/crc.h>
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>
#include <gnuradio/fft/fft.h>

#include <algorithm>
#include <cmath>

namespace gr::mzf::ofdm
{

FourierTransform::FourierTransform(int size, Direction way)
{
    const auto adopt = [this](auto plan) {
        input_ = plan->get_inbuf();
        output_ = plan->get_outbuf();
        execute_ = [plan] { plan->execute(); };
    };
    if (way == forward) {
        adopt(std::make_shared<fft::fft_complex_fwd>(size));
    } else {
        adopt(std::make_shared<fft::fft_complex_rev>(size));
    }
}

std::uint16_t crc16(const std::uint8_t* data, std::size_t size)
{
    static digital::crc ccitt(16, 0x1021, 0xFFFF, 0, false, false);
    return static_cast<std::uint16_t>(ccitt.compute(data, size));
}

std::uint32_t crc32(const std::uint8_t* data, std::size_t size)
{
    static digital::crc ethernet(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true);
    return static_cast<std::uint32_t>(ethernet.compute(data, size));
}

struct ConvolutionalCode::Codec {
    fec::generic_encoder::sptr encoder;
    fec::generic_decoder::sptr decoder;
};

ConvolutionalCode::ConvolutionalCode(int max_bits) : codec_(std::make_unique<Codec>())
{
    const std::vector<int> polynomials{109, 79};
    codec_->encoder = fec::code::cc_encoder::make(max_bits, 7, 2, polynomials, 0, CC_TERMINATED);
    codec_->decoder = fec::code::cc_decoder::make(max_bits, 7, 2, polynomials, 0, 0, CC_TERMINATED);
}

ConvolutionalCode::~ConvolutionalCode() = default;

Bytes ConvolutionalCode::encode(Bytes bits)
{
    Bytes coded(coded_size(static_cast<int>(bits.size())));
    codec_->encoder->set_frame_size(bits.size());
    codec_->encoder->generic_work(bits.data(), coded.data());
    return coded;
}

Bytes ConvolutionalCode::decode(const std::vector<float>& soft)
{
    // The decoder's metrics have few bits: a larger scale clips LLRs and a smaller one rounds.
    constexpr float kStepsPerLlr = 8;
    constexpr float kErased = 128;
    Bytes levels(soft.size());
    std::transform(soft.begin(), soft.end(), levels.begin(), [&](float llr) {
        const float level = std::isnan(llr) ? kErased : kErased + kStepsPerLlr * llr;
        return static_cast<std::uint8_t>(std::clamp(level + 0.5F, 0.0F, 255.0F));
    });

    Bytes bits(soft.size() / 2 - kTailBits);
    codec_->decoder->set_frame_size(bits.size());
    codec_->decoder->generic_work(levels.data(), bits.data());
    return bits;
}

} // namespace gr::mzf::ofdm
