// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/ofdm_layout.h>
#include <gnuradio/mzf/options.h>

#include <map>

namespace gr::mzf
{

/// Samples per antenna in; the payload's data subcarriers per antenna out, a vector per symbol,
/// with the `channel` tags that `detector` reads and an `ofdm_frame` tag for `ofdm_deframer`.
/// One more output per stream, if connected, carries linearly equalised symbols for plots.
///
/// NaN and infinite samples are counted and taken as 0. An `rx_time` tag on input 0 marks a gap,
/// unless `rx_rate` shows that it continues the last one; only a frame across the gap is lost.
class MZF_API ofdm_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_demodulator>;

    /// Only a layout without a header reads `fixed`. `options` are the detector's, for the gain
    /// over ZF among the figures.
    static sptr make(const OfdmLayout& layout, int n_rx, const OfdmFormat& fixed,
                     const Options& options);

    /// `frames`, `bad_headers`, `cut_frames`, `bad_samples` and `gaps`.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
