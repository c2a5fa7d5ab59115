// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>

namespace gr::mzf
{

/// The logarithm of the bits that a row leaves in doubt, for each half octave of its variance from
/// kLeastOctave on, where no bit is in doubt. Variances are in levels squared.
template <class Number>
using EquivocationCurve = std::array<Number, 40>;
inline constexpr double kLeastOctave = -8;

template <class Number>
struct EquivocationCurves {
    EquivocationCurve<Number> wrapped, linear;
};

/// `bit_layer` picks one natural bit (0 is the weakest), whose row wraps every 2^(bit_layer + 1)
/// levels; kAllGrayBits asks about a row that wraps the whole axis.
template <class Number>
const EquivocationCurves<Number>& equivocation_curves(int bit_layers, int bit_layer);

inline constexpr int kAllGrayBits = -1;

} // namespace gr::mzf
