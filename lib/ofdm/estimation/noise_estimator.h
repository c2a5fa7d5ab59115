// SPDX-License-Identifier: GPL-3.0-or-later
// Separates receiver noise from transmitter error, in errors e of covariance C = diag(noise) +
// tx_error · H Hᴴ. Both fits maximise the likelihood by a fixed-point step that keeps each variance
// θ positive: θ *= observed / expected = Σ eᴴ C⁻¹ D C⁻¹ e / Σ tr(C⁻¹ D), with D = ∂C/∂θ.
#pragma once

#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

struct TrainingNoise {
    std::vector<float> variances; ///< per antenna
    float tx_error = 0;           ///< EVM²
};

/// From errors that were each seen while one stream alone sent through its `responses`.
TrainingNoise split_training_noise(const ChannelResponses& responses,
                                   const ChannelResponses& errors);

/// The error along one eigenvector of H Hᴴ.
struct ErrorMode {
    float channel_gain; ///< the eigenvalue of H Hᴴ
    float energy;
    float count;
};

struct PayloadNoise {
    float variance;
    float tx_error;
};

PayloadNoise split_payload_noise(const std::vector<ErrorMode>& modes, PayloadNoise start);

} // namespace gr::mzf::ofdm
