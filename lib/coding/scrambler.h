// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// XORs with the sequence of x^15 + x^14 + 1, so that no payload makes a peak or a spectral line.
/// Doing it twice restores the data.
inline void scramble(Bytes& data, unsigned seed)
{
    unsigned state = 0x4A80U ^ seed; // never 0, as seeds stay below 2^14
    for (auto& byte : data) {
        const unsigned next = ((state >> 7U) ^ (state >> 6U)) & 0xFFU; // eight steps at once
        state = ((state << 8U) | next) & 0x7FFFU;
        byte ^= next;
    }
}

} // namespace gr::mzf
