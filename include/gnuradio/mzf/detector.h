// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/options.h>

#include <map>

namespace gr::mzf
{

struct DetectorSettings {
    int n_rx = 0;
    int n_tx = 0;
    int order = 0;
    /// Items that each estimate governs, for Csi::stream.
    int interval = 1;
    int subcarriers = 1;
    Csi csi = Csi::stream;
    Output output = Output::bits;
    Labels labels;
    /// The key of the estimates, for Csi::tag.
    std::string tag_key = "channel";
    double llr_clip = kDefaultLlrClip;
    /// Seconds to wait for a silent optimizer, or for the first estimate of Csi::message.
    double timeout = kDefaultTimeout;
    /// The subcarriers to detect, as indices into the input vector and in the output's order.
    /// Empty for all. Estimates and noise figures cover all in either case.
    std::vector<int> occupied = {};
    /// Multiplies the LLRs, after clipping. A negative one makes them positive for 0.
    double llr_scale = 1;
    /// With Csi::stream, lets its input stay unconnected, which then means Csi::tag.
    bool or_tags = false;
    /// One for each stream, in place of `order`. Bits and LLRs then leave each port at its own
    /// rate.
    std::vector<int> orders = {};
    /// As Options::adapt, which the optimizer has. If either is false, nothing adapts.
    bool adapt = true;
    /// The key of a tag that counts input items, and is to count output items. Empty for none.
    std::string length_tag_key = {};
    /// `n_tx` counts the streams. Pairs of items count from the first, and intervals hold whole
    /// ones.
    SpaceTime space_time = SpaceTime::none;
};

/// Turns received vectors into decisions per stream, with weights from a q_optimizer.
///
/// Connect its `channel` output to the optimizer, and the optimizer's `weights` back. Every input
/// item gives its output: where weights are bad or missing, under an `unreliable` tag.
/// The `q` port describes each interval's weights.
class MZF_API detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<detector>;

    /// Throws std::invalid_argument, naming the value, for a wrong setting.
    static sptr make(const DetectorSettings& settings);

    /// Totals by name; see docs/blocks.md. Safe from any thread.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
