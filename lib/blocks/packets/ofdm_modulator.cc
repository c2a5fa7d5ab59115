// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/ofdm_modulator.h>

#include "blocks/common/ports.h"
#include "blocks/packets/burst_block.h"
#include "packet/burst_builder.h"

namespace gr::mzf
{
namespace
{

class ofdm_modulator_impl final : public ofdm_modulator, public BurstBlock
{
public:
    ofdm_modulator_impl(const OfdmLayout& layout, const OfdmFormat& format, float amplitude,
                        int padding, const std::string& length_tag_key)
        : gr::block("ofdm_tx", ports(0, 0), ports(layout.streams, sizeof(Sample))),
          BurstBlock(padding, length_tag_key, untimed + 1), builder_(layout, format, amplitude),
          order_(format.order), rate_(format.rate)
    {
    }

    int max_payload() const override { return builder_.capacity(); }
    std::uint64_t frames_sent() const override { return tally_.total(sent); }
    std::uint64_t pdus_dropped() const override { return tally_.total(dropped); }

    void set_format(int order, CodeRate rate) override
    {
        const std::lock_guard lock(settings_);
        builder_.set_format(order, rate);
        order_ = order;
        rate_ = rate;
    }

    void set_radio_clock(double now, double sample_rate, double lead) override
    {
        set_clock(now, sample_rate, lead);
    }

private:
    std::vector<Samples> build(Bytes payload, const Fields& own) override
    {
        const pmt::pmt_t order = own.find("order");
        const pmt::pmt_t fec = own.find("fec");
        builder_.set_format(order ? static_cast<int>(whole_number("order", order, 4096)) : order_,
                            fec ? static_cast<CodeRate>(one_of("fec", fec, packet::kRateNames))
                                : rate_);
        if (payload.size() > static_cast<std::size_t>(max_payload())) {
            refuse(payload.size(), " bytes, but a frame holds ", max_payload());
        }
        return builder_.build(payload);
    }

    packet::BurstBuilder builder_;
    // For a PDU that names none.
    int order_;
    CodeRate rate_;
};

} // namespace

ofdm_modulator::sptr ofdm_modulator::make(const OfdmLayout& layout, const OfdmFormat& format,
                                          float amplitude, int padding,
                                          const std::string& length_tag_key)
{
    layout.validate();
    return gnuradio::make_block_sptr<ofdm_modulator_impl>(layout, format, amplitude, padding,
                                                          length_tag_key);
}

} // namespace gr::mzf
