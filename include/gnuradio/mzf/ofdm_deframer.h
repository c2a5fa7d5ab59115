// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/ofdm_layout.h>

#include <map>

namespace gr::mzf
{

/// The detector's bits or LLRs per stream in. Payloads whose CRC holds leave on the port `pdus`,
/// and the figures of every frame on `frames`.
class MZF_API ofdm_deframer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_deframer>;

    /// With `keep_decisions`, each `frames` message also holds `index`, the decided labels as
    /// (symbol, subcarrier, stream), and the `payload` if there is one.
    static sptr make(const OfdmLayout& layout, const OfdmFormat& fixed, bool soft,
                     bool keep_decisions);

    /// `packets`, `crc_errors` and `missed`, the last from gaps in the sequence numbers.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
