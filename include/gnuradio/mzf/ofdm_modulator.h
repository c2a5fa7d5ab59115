// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/ofdm_layout.h>

namespace gr::mzf
{

/// PDUs of bytes on the port `pdus` in; one burst per PDU out, aligned on all streams.
///
/// Every output carries the length tag and `tx_sob` on a burst's first sample, and `tx_eob` on its
/// last. `tx_time` is added from the PDU's metadata, or else from the radio's clock if it was set.
/// A message that is no byte PDU, or too long, or that finds 64 MiB waiting, is logged and counted.
class MZF_API ofdm_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_modulator>;

    /// `amplitude` is each stream's RMS; `padding` zeros go before and after a frame, in its burst.
    static sptr make(const OfdmLayout& layout, const OfdmFormat& format, float amplitude,
                     int padding, const std::string& length_tag_key);

    /// The most bytes a PDU may hold.
    virtual int max_payload() const = 0;
    virtual void set_format(int order, CodeRate rate) = 0;
    /// Says that the radio's clock reads `now` seconds. Bursts are then stamped `lead` seconds
    /// ahead of it, or later if the burst before would still be on the air.
    virtual void set_radio_clock(double now, double sample_rate, double lead) = 0;

    virtual std::uint64_t frames_sent() const = 0;
    virtual std::uint64_t pdus_dropped() const = 0;
};

} // namespace gr::mzf
