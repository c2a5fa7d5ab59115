// SPDX-License-Identifier: GPL-3.0-or-later
// What LLRs say about symbols.
#pragma once

#include "ofdm/estimation/observation.h"

namespace gr::mzf::ofdm
{

/// The mean of each Gray-labelled symbol, were the LLRs `sureness` times as large.
StreamSymbols mean_symbols(const BitLlrs& llrs, int order, float sureness = 1);

/// Hard decisions, a bit to a byte, as equally sure LLRs.
void llrs_of_bits(const std::uint8_t* bits, std::size_t count, float* llrs);

/// Multiplies each symbol's LLRs by its reliability.
BitLlrs discounted(BitLlrs llrs, const std::vector<float>& reliabilities);

/// From 0 if the LLRs say nothing, to 1 if every bit is certain.
float confidence(const BitLlrs& llrs);

} // namespace gr::mzf::ofdm
