// SPDX-License-Identifier: GPL-3.0-or-later
// Layered belief propagation on one LDPC word.
//
// A check sends the box-plus of all its bits to each but the weakest, which gets that of the
// others ("approximate min*"). The box-plus is the minimum, with a correction of straight lines.
#pragma once

#include "coding/ldpc_code.h"
#include "coding/llr_levels.h"

namespace gr::mzf
{

/// The level of a known bit. With the messages of a column's 12 checks it still fits 16 bits.
constexpr Level kKnownLevel = 4 * kTopLevel;
constexpr int kLdpcIterations = 30; // trades coding gain against the time that a bad word takes

/// f(x) = ln(1 + exp(-x)) is about max(0, reach - x) / 4, with a reach of 2.5 as an LLR.
constexpr Level correction_reach(Level unit)
{
    return static_cast<Level>(unit * 5 / 2);
}

/// Turns a word's levels, of at most kKnownLevel, into posterior ones. True if they make a code
/// word with no bit left at 0. `unit` is the level of an LLR of 1. Both paths give the same
/// numbers.
bool decode_ldpc(const LdpcCode& code, Level* word, Level unit, CodePath path = CodePath::simd);

} // namespace gr::mzf
