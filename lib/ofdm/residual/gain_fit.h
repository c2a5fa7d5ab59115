// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/residual/sample_model.h"

namespace gr::mzf::ofdm
{

struct GainFit {
    Windows gains;
    float error = 0;   ///< the energy that is left where each cell is predicted from the others
    float removed = 0; ///< the share of the model's error; negative if its own gains do better
};

/// Follows the gain faster than once a symbol, by the smoothing that best predicts each cell from
/// the others. That is one phase for all antennas, or each antenna's own gain, or with
/// `phases_only` its own phase. Each window has one of the `weights`.
GainFit fit_gains(const SampleModel& model, const std::vector<float>& weights = {1},
                  bool phases_only = false);

} // namespace gr::mzf::ofdm
