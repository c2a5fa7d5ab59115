// SPDX-License-Identifier: GPL-3.0-or-later
// The tuning of expectation propagation, found by trial on Rayleigh channels of 16 to 64 streams.
#pragma once

#include <array>

namespace gr::mzf::ep
{

struct Round {
    /// How far each mean and variance moves toward those of the alphabet.
    float step;
    /// The weight of the cavity's cost. Early doubt keeps wrong symbols from locking each other in.
    float temper;
};

/// One more inversion follows, for the cavities that give the output.
inline constexpr std::array<Round, 9> kRounds{{{1, 0.45F},
                                               {1, 0.48F},
                                               {1, 0.51F},
                                               {1, 0.54F},
                                               {1, 0.57F},
                                               {1, 0.63F},
                                               {0.7F, 0.7F},
                                               {0.5F, 0.8F},
                                               {0.4F, 0.9F}}};

/// A site's precision over its cavity's. The cavity is a difference, which more would round away.
inline constexpr float kSurest = 100;
/// A site's least precision, over that of a symbol of which nothing is known.
inline constexpr float kLeastSure = 0.3F;

} // namespace gr::mzf::ep
