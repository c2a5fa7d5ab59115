// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/stream_alphabets.h"

#include <functional>

namespace gr::mzf
{

/// A cost for each stream and cell.
using CellCosts = std::vector<std::vector<double>>;

/// Expectation propagation on one vector, whose levels x cost x^H G x / 2 - Re(z^H x) and their
/// `priors`. Returns the costs of the last cavities, which leave each stream's own prior out.
CellCosts propagate_plainly(const StreamAlphabets& alphabets, const std::complex<double>* z,
                            const std::function<std::complex<double>(int, int)>& gram,
                            const CellCosts& priors);

} // namespace gr::mzf
