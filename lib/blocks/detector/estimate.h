// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/link_shape.h"

#include <pmt/pmt.h>

#include <optional>

namespace gr::mzf
{

/// A channel estimate as users send it: a vector, a PDU or a dict.
struct Estimate {
    std::vector<std::complex<float>> channel;
    /// A dict with whichever of noise_var, noise_cov and tx_evm were given, or nil.
    pmt::pmt_t noise = pmt::PMT_NIL;
    std::optional<int> order;
    std::optional<std::uint64_t> offset;
    /// Not empty if the estimate is malformed. `order` and `offset` still hold if they could be
    /// read, which keeps the output aligned.
    std::string error;
};

/// Never throws.
Estimate parse_estimate(const pmt::pmt_t& message, const LinkShape& shape, Alphabets& alphabets,
                        Output output);

/// `base`, with what an estimate's `noise` gives in its place. Throws for a wrong type.
Noise overridden(const Noise& base, const pmt::pmt_t& noise);

} // namespace gr::mzf
