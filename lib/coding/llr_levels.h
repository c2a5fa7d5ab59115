// SPDX-License-Identifier: GPL-3.0-or-later
// LLRs as 16-bit levels, which is what the decoders add and compare.
#pragma once

#include <cstdint>

namespace gr::mzf
{

using Level = std::int16_t;
constexpr Level kTopLevel = 2047;

/// Levels per unit of LLR, a power of two: enough for the strong LLRs to reach about a quarter of
/// kTopLevel. If that would round the weak ones away, the strong ones are clipped instead, though
/// never below 128, where a true LLR leaves no doubt.
float level_scale(const float* llrs, int count);

/// Rounds llrs * scale, clipped to `limit`. NaN gives 0.
void to_levels(const float* llrs, int count, float scale, Level limit, Level* levels);
/// levels * factor
void from_levels(const Level* levels, int count, float factor, float* llrs);

} // namespace gr::mzf
