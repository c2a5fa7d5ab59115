// SPDX-License-Identifier: GPL-3.0-or-later
// Training for flat, narrowband links whose symbol timing is already recovered.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>

namespace gr::mzf
{

/// Puts `pilot_length` orthogonal pilots of unit energy before every `interval` symbols of each
/// stream. Tags stay with their symbols.
class MZF_API pilot_inserter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pilot_inserter>;
    static sptr make(int n_tx, int interval, int pilot_length);
};

/// Removes those pilots from each antenna, and tags the first symbol after them with the
/// least-squares `H` for `detector`. With more pilots than streams the tag also holds `noise_var`
/// per antenna, including what the error of `H` adds. The first `delay` samples are skipped.
class MZF_API channel_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;
    static sptr make(int n_rx, int n_tx, int interval, int pilot_length, int delay,
                     const std::string& tag_key);
};

} // namespace gr::mzf
