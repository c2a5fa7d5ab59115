// SPDX-License-Identifier: GPL-3.0-or-later
// The PMTs that describe a frame, from the demodulator to the detector and the deframer.
#pragma once

#include "ofdm/received_frame.h"

#include <pmt/pmt.h>

#include <array>

namespace gr::mzf::ofdm
{

constexpr std::array<const char*, 4> kRateNames{"none", "1/2", "3/4", "5/6"};

/// Adds a key that `dict` does not have yet, without the search that dict_add makes for it.
inline void add_entry(pmt::pmt_t& dict, const char* key, const pmt::pmt_t& value)
{
    dict = pmt::dcons(pmt::cons(pmt::mp(key), value), dict);
}

inline pmt::pmt_t channel_tag(const ReceivedFrame& frame, const ChannelSegment& segment)
{
    auto dict = pmt::make_dict();
    add_entry(dict, "H", pmt::init_c32vector(segment.channel.size(), segment.channel));
    add_entry(dict, "noise_var", pmt::from_double(frame.noise_var));
    add_entry(dict, "tx_evm", pmt::from_double(frame.tx_evm));
    add_entry(dict, "order", pmt::from_long(frame.header.order));
    return dict;
}

inline pmt::pmt_t frame_tag(const ReceivedFrame& frame, float gain_db)
{
    const FrameFigures& figures = frame.figures;
    const auto vector = [](const std::vector<float>& values) {
        return pmt::init_f32vector(values.size(), values);
    };
    auto dict = pmt::make_dict();
    add_entry(dict, "antenna_level_db", vector(figures.antenna_level_db));
    add_entry(dict, "antenna_snr_db", vector(figures.antenna_snr_db));
    add_entry(dict, "gain_db", pmt::from_double(gain_db));
    add_entry(dict, "condition_number", pmt::from_double(figures.condition_number));
    add_entry(dict, "clock_offset", pmt::from_double(figures.clock_offset));
    add_entry(dict, "frequency_offset", pmt::from_double(figures.frequency_offset));
    add_entry(dict, "tx_evm", pmt::from_double(frame.tx_evm));
    add_entry(dict, "evm", pmt::from_double(figures.evm));
    add_entry(dict, "snr_db", pmt::from_double(figures.snr_db));
    add_entry(dict, "offset", pmt::from_long(figures.offset));
    add_entry(dict, "symbols", pmt::from_long(frame.symbols));
    add_entry(dict, "fec", pmt::mp(kRateNames[static_cast<int>(frame.header.rate)]));
    add_entry(dict, "order", pmt::from_long(frame.header.order));
    add_entry(dict, "length", pmt::from_long(frame.header.length));
    add_entry(dict, "sequence", pmt::from_long(frame.header.sequence));
    return dict;
}

/// The header that `frame_tag` wrote; nothing if the value is anything else.
inline std::optional<FrameHeader> header_of(const pmt::pmt_t& tag)
{
    const auto field = [&](const char* key, long most) {
        const long value = pmt::to_long(pmt::dict_ref(tag, pmt::mp(key), pmt::PMT_NIL));
        if (value < 0 || value > most) {
            throw std::invalid_argument(key);
        }
        return static_cast<int>(value);
    };
    try {
        const auto name = pmt::symbol_to_string(pmt::dict_ref(tag, pmt::mp("fec"), pmt::PMT_NIL));
        const auto* rate = std::find(kRateNames.begin(), kRateNames.end(), name);
        const FrameHeader header{field("length", OfdmFormat::kMaxBytes), field("order", 4096),
                                 static_cast<CodeRate>(rate - kRateNames.begin()),
                                 field("sequence", kSequenceModulus - 1)};
        bits_per_symbol(header.order);
        return rate == kRateNames.end() ? std::nullopt : std::optional(header);
    } catch (const std::exception&) {
        return std::nullopt;
    }
}

} // namespace gr::mzf::ofdm
