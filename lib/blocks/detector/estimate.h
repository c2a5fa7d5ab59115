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
    std::optional<Orders> order;
    std::optional<std::uint64_t> offset;
    std::uint64_t length = 0; ///< the items that it governs, if it says so
    /// Why the estimator does not trust it, as a symbol; or null.
    pmt::pmt_t doubt;
    /// Not empty if the estimate is malformed. `order` and `offset` still hold if they could be
    /// read, which keeps the output aligned.
    std::string error;
};

/// Never throws. Under a space-time code, `shape` and the result are those of the paired link.
Estimate parse_estimate(const pmt::pmt_t& message, const LinkShape& shape, Alphabets& alphabets,
                        Output output, SpaceTime code = SpaceTime::none);

/// `base`, with what an estimate's `noise` gives in its place. Throws for a wrong type.
Noise overridden(const Noise& base, const pmt::pmt_t& noise);

/// The dict that `overridden` turns into `noise`, whatever its base.
pmt::pmt_t noise_fields(const Noise& noise);

/// Of figures that are given for each of `shape`'s subcarriers, keeps the occupied ones.
Noise on_occupied(Noise noise, const LinkShape& shape, const std::vector<int>& occupied);

} // namespace gr::mzf
