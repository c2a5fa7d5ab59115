// SPDX-License-Identifier: GPL-3.0-or-later
// Checks shared by the array API and the blocks. Each throws std::invalid_argument.
#pragma once

#include "support/checks.h"

#include <gnuradio/mzf/options.h>

namespace gr::mzf
{

void check_size(int n_rx, int n_tx, int subcarriers = 1);
void check_options(const Options& options, int n_rx, int n_tx);
void check_llr_clip(double llr_clip);
void check_llr_scale(double llr_scale);

} // namespace gr::mzf
