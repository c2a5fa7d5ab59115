// SPDX-License-Identifier: GPL-3.0-or-later
// STBC as plain MIMO. With the second of each pair of symbols conjugated, the pair is linear in
// each stream's first point and in the conjugate of its second: twice the antennas and streams.
#pragma once

#include "ofdm/estimation/observation.h"
#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// Stream i becomes streams 2 i and 2 i + 1. It leaves `segments` to the caller.
void pair_symbols(const Mode& mode, ofdm::Observation& observation);
/// What the space-time streams send for such symbols.
ofdm::StreamSymbols unpair_symbols(const Mode& mode, const ofdm::StreamSymbols& paired);

/// Calls `visit` with each bit's place after `pair_symbols`, its place on the air, and -1 if the
/// conjugation flips it or else 1.
template <class Visit>
void for_each_paired_bit(const Mode& mode, const Visit& visit)
{
    const int width = mode.bits_per_point();
    const int row = mode.subcarriers() * width;
    const int symbols = mode.symbols();
    int paired = 0;
    for (int stream = 0; stream < 2 * mode.streams; ++stream) {
        // Of a Gray label, conjugation changes only the first bit of the imaginary part.
        const int flipped = stream % 2 == 1 && width > 1 ? width / 2 : -1;
        for (int symbol = stream % 2; symbol < symbols; symbol += 2) {
            const int first = (stream / 2 * symbols + symbol) * row;
            for (int point = first; point < first + row; point += width) {
                for (int bit = 0; bit < width; ++bit) {
                    visit(paired++, point + bit, bit == flipped ? -1.0F : 1.0F);
                }
            }
        }
    }
}

} // namespace gr::mzf::wifi
