// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/burst_builder.h"

#include "coding/bit_packing.h"
#include "detection/alphabet.h"
#include "support/checks.h"
#include "support/peak_limit.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::packet
{
BurstBuilder::BurstBuilder(const OfdmLayout& layout, const OfdmFormat& format, float amplitude)
    : layout_(layout),
      scale_(checked_amplitude(amplitude) / std::sqrt(static_cast<float>(layout.used_count()))),
      body_(layout, format), header_codec_(layout.streams), header_(body_.fixed_header()),
      ifft_(layout.fft_size, ofdm::FourierTransform::inverse)
{
    if (capacity() < 1) {
        refuse("symbols=", format.symbols,
               " leaves no room for a payload beside its length and CRC");
    }
    Sample* bins = cleared_bins();
    for (const int bin : layout.used_bins()) {
        bins[bin] = layout.training[bin] * layout.training_gain * scale_;
    }
    const Sample* symbol = ifft_.run();
    const int size = layout.fft_size;
    for (int i = 0; i < layout.slot_length(); ++i) {
        slot_.push_back(symbol[(i + size - layout.training_prefix) % size]);
    }
}

void BurstBuilder::set_format(int order, CodeRate rate)
{
    if (layout_.header_symbols == 0 && (order != header_.order || rate != header_.rate)) {
        refuse("this layout has no header, so its order and rate are fixed");
    }
    header_.order = Alphabet(order).order();
    header_.rate = rate;
}

Sample* BurstBuilder::cleared_bins()
{
    std::fill_n(ifft_.input(), layout_.fft_size, Sample());
    return ifft_.input();
}

void BurstBuilder::append_symbol(Samples& burst, int symbol, int stream, const Samples& data)
{
    Sample* bins = cleared_bins();
    for (int k = 0; k < layout_.data_count(); ++k) {
        bins[layout_.data_bins[k]] = data[k] * scale_;
    }
    for (int p = 0; p < layout_.pilot_count(); ++p) {
        bins[layout_.pilot_bins[p]] = layout_.pilot(symbol, p)[stream] * scale_;
    }
    const Sample* begin = ifft_.run();
    const Sample* end = begin + layout_.fft_size;
    burst.insert(burst.end(), end - layout_.prefix, end);
    burst.insert(burst.end(), begin, end);
}

std::vector<Samples> BurstBuilder::build(const Bytes& payload)
{
    header_.length = static_cast<int>(payload.size());
    std::vector<Samples> bursts = modulate(header_, payload);
    limit_peak(bursts);
    if (layout_.header_symbols > 0) {
        header_.sequence = (header_.sequence + 1) % kSequenceModulus;
    }
    return bursts;
}

std::vector<Samples> BurstBuilder::modulate(const FrameHeader& header, const Bytes& payload)
{
    const int subcarriers = layout_.data_count();
    const int symbols = body_.symbols(header);
    const int width = bits_per_symbol(header.order);
    const Bytes header_bits =
        header_codec_.encode(header, 2 * subcarriers * layout_.header_symbols);
    const Bytes body_bits = body_.encode(header, payload);
    const Samples points = Alphabet(header.order).points();
    const Samples qpsk = Alphabet(4).points();
    const float header_gain = std::sqrt(static_cast<float>(layout_.streams));

    std::vector<Samples> bursts(layout_.streams);
    Samples data(subcarriers);
    const std::uint8_t* next_bits = body_bits.data();
    for (int stream = 0; stream < layout_.streams; ++stream) {
        Samples& burst = bursts[stream];
        burst.reserve(layout_.frame_length(symbols));
        burst.resize(layout_.training_length());
        std::copy(slot_.begin(), slot_.end(), &burst[stream * layout_.slot_length()]);
        for (int s = 0; s < layout_.header_symbols; ++s) {
            for (int k = 0; k < subcarriers; ++k) {
                const Sample point = qpsk[read_bits(&header_bits[2 * (s * subcarriers + k)], 2)];
                data[k] = header_stream(s, k, layout_.streams) == stream ? point * header_gain : 0;
            }
            append_symbol(burst, s, stream, data);
        }
        for (int s = 0; s < symbols; ++s) {
            for (Sample& point : data) {
                point = points[read_bits(next_bits, width)];
                next_bits += width;
            }
            append_symbol(burst, layout_.header_symbols + s, stream, data);
        }
    }
    return bursts;
}

} // namespace gr::mzf::packet
