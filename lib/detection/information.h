// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::mzf
{

/// Predicts whether a modulus row tells more about a stream's bits than the linear row does.
/// Variances are in levels squared. `bit_layer` picks one natural bit (0 is the weakest), whose row
/// wraps every 2^(bit_layer + 1) levels; kAllGrayBits asks about a row that wraps the whole axis.
bool modulus_tells_more(int bit_layers, int bit_layer, double modulus_variance,
                        double linear_variance);

inline constexpr int kAllGrayBits = -1;

} // namespace gr::mzf
