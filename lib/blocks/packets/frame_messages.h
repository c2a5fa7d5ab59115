// SPDX-License-Identifier: GPL-3.0-or-later
// A frame as PMTs.
#pragma once

#include "blocks/common/pmt_fields.h"
#include "ofdm/frame.h"

#include <gnuradio/basic_block.h>

namespace gr::mzf
{

/// The key of the tag that takes a frame's figures from `ofdm_demodulator` to `ofdm_deframer`.
constexpr const char* kFrameKey = "ofdm_frame";

struct FigureAsPmt {
    pmt::pmt_t operator()(bool value) const { return pmt::from_bool(value); }
    pmt::pmt_t operator()(long value) const { return pmt::from_long(value); }
    pmt::pmt_t operator()(double value) const { return pmt::from_double(value); }
    pmt::pmt_t operator()(const std::string& value) const { return pmt::mp(value); }
    pmt::pmt_t operator()(const std::vector<float>& values) const
    {
        return pmt::init_f32vector(values.size(), values);
    }
    pmt::pmt_t operator()(const ofdm::ChannelMatrices& values) const
    {
        return pmt::init_c32vector(values.size(), values.at());
    }
    pmt::pmt_t operator()(const ofdm::Trace& steps) const
    {
        pmt::pmt_t vector = pmt::make_vector(steps.size(), pmt::PMT_NIL);
        for (std::size_t i = 0; i < steps.size(); ++i) {
            pmt::vector_set(vector, i, pmt::mp(steps[i]));
        }
        return vector;
    }
};

/// `rest`, which must not hold their names, with the figures in front.
inline pmt::pmt_t with_figures(const ofdm::Figures& figures, pmt::pmt_t rest)
{
    for (const auto& [name, value] : figures.entries()) {
        rest = with_entry(name, std::visit(FigureAsPmt(), value), rest);
    }
    return rest;
}

/// The ports `pdus` and `frames`.
class FramePorts
{
public:
    FramePorts(gr::basic_block& block, bool keep_decisions)
        : block_(block), keep_decisions_(keep_decisions)
    {
        block.message_port_register_out(pdus_);
        block.message_port_register_out(frames_);
    }

    /// `known` is a dict of further figures.
    void publish(const ofdm::Frame& frame, const pmt::pmt_t& known) const
    {
        const pmt::pmt_t figures = with_figures(frame.figures, known);
        for (const Bytes& packet : frame.packets) {
            const auto data = pmt::init_u8vector(packet.size(), packet);
            block_.message_port_pub(pdus_, pmt::cons(figures, data));
        }
        pmt::pmt_t message = figures;
        if (keep_decisions_) {
            message = with_entry(
                "index", pmt::init_u16vector(frame.labels.size(), frame.labels.at()), message);
        }
        if (keep_decisions_ && frame.intact) {
            message =
                with_entry("payload", pmt::init_u8vector(frame.bytes.size(), frame.bytes), message);
        }
        block_.message_port_pub(frames_, message);
    }

private:
    gr::basic_block& block_;
    bool keep_decisions_;
    pmt::pmt_t pdus_ = pmt::mp("pdus");
    pmt::pmt_t frames_ = pmt::mp("frames");
};

} // namespace gr::mzf
