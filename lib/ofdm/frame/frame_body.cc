// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame/frame_body.h"

#include "coding/bit_packing.h"
#include "coding/scrambler.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <string>
#include <string_view>

namespace gr::mzf::ofdm
{
namespace
{

constexpr float kHardLlr = 4;
constexpr int kCrcSize = 4;
constexpr int kLengthSize = 2; // leads the body when no header can carry the length
constexpr int kLargestBody = kLengthSize + OfdmFormat::kMaxBytes + kCrcSize;

/// Which of the encoder's output bits are sent; the patterns are those of IEEE 802.11.
std::string_view puncturing(CodeRate rate)
{
    switch (rate) {
    case CodeRate::three_quarters:
        return "111001";
    case CodeRate::five_sixths:
        return "1110011001";
    default:
        return "11";
    }
}

int bits_sent(int body_size, CodeRate rate)
{
    if (rate == CodeRate::none) {
        return 8 * body_size;
    }
    const auto pattern = puncturing(rate);
    const int period = static_cast<int>(pattern.size());
    const int coded = ConvolutionalCode::coded_size(8 * body_size);
    const auto kept = [&](int count) {
        return static_cast<int>(std::count(pattern.begin(), pattern.begin() + count, '1'));
    };
    return coded / period * kept(period) + kept(coded % period);
}

} // namespace

BodyCodec::BodyCodec(const OfdmLayout& layout, const OfdmFormat& fixed)
    : streams_(layout.streams), subcarriers_(layout.data_count()),
      has_header_(layout.header_symbols > 0), fixed_(fixed), code_(8 * kLargestBody)
{
    if (has_header_) {
        return;
    }
    if (fixed.symbols < 1 || fixed.symbols > OfdmFormat::kMaxFixedSymbols) {
        throw std::invalid_argument(
            "this layout has no header, so symbols (per frame) must be given, from 1 to " +
            std::to_string(OfdmFormat::kMaxFixedSymbols) + "; got " +
            std::to_string(fixed.symbols));
    }
    const int room = frame_bits(fixed_header());
    int size = kLargestBody;
    while (size > 0 && bits_sent(size, fixed.rate) > room) {
        --size;
    }
    capacity_ = size - kLengthSize - kCrcSize;
}

int BodyCodec::bits_per_ofdm_symbol(int order) const
{
    return streams_ * subcarriers_ * bits_per_symbol(order);
}

int BodyCodec::body_size(const FrameHeader& header) const
{
    return (has_header_ ? header.length : kLengthSize + capacity_) + kCrcSize;
}

int BodyCodec::symbols(const FrameHeader& header) const
{
    if (!has_header_) {
        return fixed_.symbols;
    }
    const int per_symbol = bits_per_ofdm_symbol(header.order);
    return (bits_sent(body_size(header), header.rate) + per_symbol - 1) / per_symbol;
}

int BodyCodec::frame_bits(const FrameHeader& header) const
{
    return symbols(header) * bits_per_ofdm_symbol(header.order);
}

/// Where each code bit goes: neighbours differ in stream, subcarrier and bit of the label.
std::vector<int> BodyCodec::interleaving(const FrameHeader& header) const
{
    int stride = std::max(1, subcarriers_ * 382 / 1000); // the golden section spreads evenly
    while (std::gcd(stride, subcarriers_) != 1) {
        ++stride;
    }
    const int width = bits_per_symbol(header.order);
    const int count = symbols(header);
    std::vector<int> positions;
    positions.reserve(frame_bits(header));
    for (int pass = 0; pass < width; ++pass) {
        for (int step = 0; step < subcarriers_; ++step) {
            for (int stream = 0; stream < streams_; ++stream) {
                const int subcarrier =
                    (step * stride + stream * subcarriers_ / streams_) % subcarriers_;
                positions.push_back((stream * count * subcarriers_ + subcarrier) * width +
                                    (pass + step + stream) % width);
            }
        }
    }
    const std::size_t per_symbol = positions.size();
    for (std::size_t i = per_symbol; i < per_symbol * count; ++i) {
        positions.push_back(positions[i - per_symbol] + subcarriers_ * width);
    }
    return positions;
}

Bytes BodyCodec::encode(const FrameHeader& header, const Bytes& payload)
{
    Bytes body;
    if (!has_header_) {
        append_big_endian(body, payload.size(), kLengthSize);
    }
    body.insert(body.end(), payload.begin(), payload.end());
    const int size = body_size(header);
    body.resize(size - kCrcSize);
    append_big_endian(body, crc32(body.data(), body.size()), kCrcSize);

    // The scrambler also fills what the body leaves of the last symbol.
    const int total = frame_bits(header);
    body.resize((total + 7) / 8);
    scramble(body, header.sequence);
    Bytes bits = unpack_bits(body);
    bits.resize(total);
    if (header.rate == CodeRate::none) {
        return bits;
    }

    const Bytes coded = code_.encode(Bytes(bits.begin(), bits.begin() + 8 * size));
    const auto pattern = puncturing(header.rate);
    const auto positions = interleaving(header);
    for (std::size_t i = 0, sent = 0; i < coded.size(); ++i) {
        if (pattern[i % pattern.size()] == '1') {
            bits[positions[sent++]] = coded[i];
        }
    }
    return bits;
}

std::optional<Bytes> BodyCodec::decode(const FrameHeader& header, const Bytes& bits)
{
    if (header.rate == CodeRate::none) {
        return check(header, bits);
    }
    std::vector<float> soft(bits.size());
    std::transform(bits.begin(), bits.end(), soft.begin(),
                   [](std::uint8_t bit) { return bit != 0 ? kHardLlr : -kHardLlr; });
    return decode(header, soft);
}

std::optional<Bytes> BodyCodec::decode(const FrameHeader& header, const std::vector<float>& soft)
{
    if (header.rate == CodeRate::none || capacity_ < 0) {
        Bytes bits(soft.size());
        std::transform(soft.begin(), soft.end(), bits.begin(), [](float v) { return v > 0; });
        return check(header, bits);
    }
    std::vector<float> coded(ConvolutionalCode::coded_size(8 * body_size(header)));
    const auto pattern = puncturing(header.rate);
    const auto positions = interleaving(header);
    for (std::size_t i = 0, sent = 0; i < coded.size(); ++i) {
        if (pattern[i % pattern.size()] == '1') {
            coded[i] = soft[positions[sent++]];
        }
    }
    return check(header, code_.decode(coded));
}

std::optional<Bytes> BodyCodec::check(const FrameHeader& header, const Bytes& body_bits) const
{
    if (capacity_ < 0) {
        return std::nullopt;
    }
    Bytes body = pack_bits(body_bits.data(), body_size(header));
    scramble(body, header.sequence);
    const std::size_t covered = body.size() - kCrcSize;
    if (crc32(body.data(), covered) != read_big_endian(&body[covered], kCrcSize)) {
        return std::nullopt;
    }
    if (has_header_) {
        body.resize(covered);
        return body;
    }
    const int length = static_cast<int>(read_big_endian(body.data(), kLengthSize));
    if (length > capacity_) {
        return std::nullopt;
    }
    return Bytes(body.begin() + kLengthSize, body.begin() + kLengthSize + length);
}

} // namespace gr::mzf::ofdm
