// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

/// Follows the gain between some windows and a model of them, faster than once a symbol.
class GainTracker
{
public:
    static constexpr int kCell = 4; ///< samples that share a gain

    /// `gap` is the number of samples between two windows. Each symbol has one of the `weights`.
    GainTracker(const Windows& received, const Windows& model, int gap, const float* weights);

    /// Σ |received − gain · model|², for one gain to a cell.
    float misfit(const Windows& gains) const;
    /// Replaces `gains` by the smoothing that best predicts each cell from the others: of one
    /// phase for all antennas, or of each one's own gain, or if it `is_phase` its own phase.
    /// Returns the misfit of that prediction.
    float fit(Windows& gains, bool is_phase = false) const;

private:
    /// Over a cell, or a weighted run of them.
    struct Sums {
        Sample cross; ///< of conj(model) · received
        float model = 0;
    };
    enum class Model : std::uint8_t { common_phase, own_phase, own_gain };
    struct Fit {
        Windows gains;
        double misfit = 0;
    };

    float misfit(int cell, Sample gain) const;
    std::vector<Sums> neighbours(float decay) const;
    Fit smooth(const std::vector<Sums>& others, const Windows& expected, Model model) const;

    Windows::Shape shape_;
    int gap_;
    std::vector<Sums> cells_;
    std::vector<float> received_; ///< each cell's energy
};

} // namespace gr::mzf::ofdm
