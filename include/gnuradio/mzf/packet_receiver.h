// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/ofdm_layout.h>
#include <gnuradio/mzf/receiver_options.h>

#include <map>

namespace gr::mzf
{

/// Samples per antenna in. Packets whose check holds leave on the port `pdus`, and the figures of
/// every frame on `frames`. With `constellation`, an output per stream carries symbols for plots.
///
/// Input is treated as by `ofdm_demodulator`. When decoding falls behind, so does the input.
class MZF_API packet_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_receiver>;

    /// For `ofdm_modulator`'s frames. Only a layout without a header reads `fixed`.
    /// Throws std::invalid_argument, naming the value, for a wrong setting.
    static sptr make(const OfdmLayout& layout, int n_rx, const OfdmFormat& fixed,
                     const ReceiverOptions& options);

    /// For 802.11a/g, n and ac at 20 MS/s: a PDU for each MPDU, without its FCS. One output carries
    /// the constellations of all streams.
    static sptr make_wifi(int n_rx, const ReceiverOptions& options);
    /// The same frames at other sample rates. An `rx_rate` tag that is none of them is warned of.
    static sptr make_wifi_at(int n_rx, const ReceiverOptions& options,
                             const std::vector<double>& rates);

    /// Totals by name; see docs/receiver.md. Safe from any thread.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
