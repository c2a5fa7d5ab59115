// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>
#include <gnuradio/mzf/options.h>

#include <map>

namespace gr::mzf
{

struct OptimizerSettings {
    int n_rx = 0;
    int n_tx = 0;
    /// `order`, `output`, `labels` and `occupied` apply to estimates from other blocks than a
    /// detector, whose requests name their own.
    int order = 0;
    int subcarriers = 1;
    Output output = Output::bits;
    Labels labels;
    Options options;
    Noise noise;
    /// As DetectorSettings::occupied.
    std::vector<int> occupied = {};
    /// As DetectorSettings::orders.
    std::vector<int> orders = {};
    /// That share the channels of one message.
    int threads = 1;
    /// As DetectorSettings::space_time.
    SpaceTime space_time = SpaceTime::none;
};

/// The detector that Python and GRC call `name`. Throws std::invalid_argument for any other.
MZF_API Algorithm detector_named(const std::string& name);

/// Answers each message on `channel` with one on `weights`, and describes it on `report` and `q`.
class MZF_API q_optimizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<q_optimizer>;

    /// Throws std::invalid_argument, naming the value, for a wrong setting.
    static sptr make(const OptimizerSettings& settings);

    /// Safe from any thread. A wrong value throws and changes nothing.
    virtual void set_noise(const Noise& noise) = 0;
    virtual Noise noise() const = 0;
    /// Likewise. A detector takes it up at the start of an interval.
    virtual void set_detector(Algorithm detector) = 0;

    /// Totals by name; see docs/blocks.md. Safe from any thread.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
