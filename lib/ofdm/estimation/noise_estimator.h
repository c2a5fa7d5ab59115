// SPDX-License-Identifier: GPL-3.0-or-later
// Separates receiver noise from transmitter error, in a training's errors e of covariance
// C = diag(noise) + tx_error · h hᴴ. With one stream at a time, C⁻¹ has a closed form, and all
// subcarriers go side by side. The fit maximises the likelihood by a fixed-point step that keeps
// each variance θ positive: θ *= observed / expected = Σ eᴴ C⁻¹ D C⁻¹ e / Σ tr(C⁻¹ D), D = ∂C/∂θ.
#pragma once

#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

/// 60 dB under the training: beyond any radio, and keeps a noiseless simulation finite.
inline constexpr float kLeastVariance = 1e-6F;
inline constexpr float kLeastTxError = 1e-8F;

struct TrainingNoise {
    std::vector<float> variances; ///< per antenna
    float tx_error = 0;           ///< EVM²
};

/// From errors that were each seen while one stream alone sent through its `responses`.
TrainingNoise split_training_noise(const ChannelResponses& responses,
                                   const ChannelResponses& errors);

} // namespace gr::mzf::ofdm
