// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/demapper.h"

namespace gr::mzf
{

/// Finishes `ml` for vector `index`, which failed the certificate. `rows` holds the outputs of the
/// rows of set 1 and `levels` the first decision, both as (real, imaginary) pairs; `cost` is that
/// decision's. Overwrites `levels` if a cheaper vector exists.
void search_for_ml(const Job& job, std::size_t index, const float* weights, const float* rows,
                   float cost, std::int32_t* levels);

} // namespace gr::mzf
