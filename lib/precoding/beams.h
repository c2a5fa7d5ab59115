// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// What one channel's users are sent through. A linear precoder sends x = beams s.
///
/// Vector perturbation first takes s to a reduced basis, a = mixing s, where a whole number changes
/// nothing that a user keeps. From the last entry on, it takes off the Gaussian integer nearest to
/// a_j + sum_{i > j} coupling_ji a_i. What is left of that costs lengths_j times its square.
struct Beams {
    int users = 0;
    int antennas = 0;
    Samples beams;            ///< (antenna, user); empty if the channel is unusable
    Samples mixing, coupling; ///< (user, user); empty for a linear precoder
    std::vector<float> lengths;
    std::vector<float> gains; ///< of each user, before the power is limited
    Samples pilots;           ///< (antenna, user): what reaches that user with its gain, or empty
};

/// Each writes x, a row of `uses` for each antenna, and returns its energy.
double send_nearest_plane(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                          std::size_t uses);
/// The plain twin. With `max_nodes` it goes on to search for the best perturbation, and adds the
/// searches that ran out of them to `cut_off`.
double send_plain(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                  std::size_t uses, std::int64_t max_nodes, std::uint64_t& cut_off);

} // namespace gr::mzf
