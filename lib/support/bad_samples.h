// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/vector_math.h"

#include <cmath>

namespace gr::mzf
{

/// Those that are NaN or infinite. It is quick where there are none.
inline int count_bad(const Sample* samples, int count)
{
    const auto is_bad = [](Sample value) {
        return !std::isfinite(value.real()) || !std::isfinite(value.imag());
    };
    return std::isfinite(energy(samples, count))
               ? 0
               : static_cast<int>(std::count_if(samples, samples + count, is_bad));
}

} // namespace gr::mzf
