// SPDX-License-Identifier: GPL-3.0-or-later
// Training for flat, narrowband links; see docs/flat-links.md.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>

#include <map>
#include <optional>

namespace gr::mzf
{

/// Given to both ends, it lets the estimator find the pilots, the frequency and the symbol timing.
struct PilotSync {
    /// Samples per symbol. From 2 on, the pulses are root-raised cosines of this `rolloff`.
    int sps = 1;
    double rolloff = 0.35;
};

/// Puts `pilot_length` orthogonal pilots of unit energy before every `interval` symbols of each
/// stream. Tags stay with their symbols.
class MZF_API pilot_inserter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pilot_inserter>;
    static sptr make(int n_tx, int interval, int pilot_length,
                     const std::optional<PilotSync>& sync = std::nullopt);
};

/// Removes those pilots from each antenna, and tags the first symbol after them with the
/// least-squares `H` for `detector`. With more pilots than streams the tag also holds `noise_var`
/// per antenna, including what the error of `H` adds, and `noise_cov` while the antennas share an
/// interferer. The first `delay` samples are skipped.
class MZF_API channel_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;
    static sptr make(int n_rx, int n_tx, int interval, int pilot_length, int delay,
                     const std::string& tag_key,
                     const std::optional<PilotSync>& sync = std::nullopt);

    /// Totals by name. Safe from any thread.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
};

} // namespace gr::mzf
