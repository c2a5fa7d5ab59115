// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/noise_estimator.h"

#include <algorithm>
#include <type_traits>

namespace gr::mzf::ofdm
{
namespace
{

// 60 dB under the training: beyond any radio, and keeps a noiseless simulation finite.
constexpr float kLeastVariance = 1e-6F;
constexpr float kLeastTxError = 1e-8F;

float updated(float value, float observed, float expected, float least)
{
    return std::max(expected > 0 ? value * observed / expected : 0.0F, least);
}

/// `Count` is int, or a constant type that lets the compiler unroll the loops over antennas.
template <typename Count>
TrainingNoise fit_training_noise(const Samples& responses, const Samples& errors, Count antennas)
{
    const std::size_t vectors = errors.size() / antennas;
    TrainingNoise noise{std::vector<float>(antennas), 0};
    for (std::size_t i = 0; i < errors.size(); i += antennas) {
        for (int a = 0; a < antennas; ++a) {
            noise.variances[a] += energy(errors[i + a]) / static_cast<float>(vectors);
        }
    }
    for (float& variance : noise.variances) {
        variance = std::max(variance, kLeastVariance);
    }
    if (antennas == 1) {
        return noise; // one antenna cannot tell the two apart
    }
    noise.tx_error = 0.1F * *std::min_element(noise.variances.begin(), noise.variances.end());

    std::vector<float> precision(antennas);
    std::vector<float> observed(antennas + 1);
    std::vector<float> expected(antennas + 1);
    for (int round = 0; round < 4; ++round) {
        std::transform(noise.variances.begin(), noise.variances.end(), precision.begin(),
                       [](float variance) { return 1 / variance; });
        std::fill(observed.begin(), observed.end(), 0.0F);
        std::fill(expected.begin(), expected.end(), 0.0F);
        for (std::size_t i = 0; i < errors.size(); i += antennas) {
            const Sample* h = &responses[i];
            const Sample* error = &errors[i];
            float gain = 0;
            Sample along;
            for (int a = 0; a < antennas; ++a) {
                gain += precision[a] * energy(h[a]);
                along += precision[a] * conj_times(h[a], error[a]);
            }
            const float shrink = 1 / (1 + noise.tx_error * gain); // Sherman-Morrison
            const float share = noise.tx_error * shrink;
            for (int a = 0; a < antennas; ++a) {
                observed[a] += energy((error[a] - times(h[a], along) * share) * precision[a]);
                expected[a] += precision[a] * (1 - share * precision[a] * energy(h[a]));
            }
            observed[antennas] += energy(along * shrink);
            expected[antennas] += gain * shrink;
        }
        for (int a = 0; a < antennas; ++a) {
            noise.variances[a] =
                updated(noise.variances[a], observed[a], expected[a], kLeastVariance);
        }
        noise.tx_error =
            updated(noise.tx_error, observed[antennas], expected[antennas], kLeastTxError);
    }
    return noise;
}

} // namespace

TrainingNoise split_training_noise(const Samples& responses, const Samples& errors, int antennas)
{
    if (antennas == 4) {
        return fit_training_noise(responses, errors, std::integral_constant<int, 4>());
    }
    return antennas == 2 ? fit_training_noise(responses, errors, std::integral_constant<int, 2>())
                         : fit_training_noise(responses, errors, antennas);
}

PayloadNoise split_payload_noise(const std::vector<ErrorMode>& modes, PayloadNoise start)
{
    PayloadNoise noise = start;
    for (int round = 0; round < 12; ++round) {
        PayloadNoise observed{0, 0};
        PayloadNoise expected{0, 0};
        for (const ErrorMode& mode : modes) {
            const float precision = 1 / (noise.variance + noise.tx_error * mode.channel_gain);
            observed.variance += mode.energy * precision * precision;
            expected.variance += mode.count * precision;
            observed.tx_error += mode.energy * precision * precision * mode.channel_gain;
            expected.tx_error += mode.count * precision * mode.channel_gain;
        }
        noise = {updated(noise.variance, observed.variance, expected.variance, kLeastVariance),
                 updated(noise.tx_error, observed.tx_error, expected.tx_error, kLeastTxError)};
    }
    return noise;
}

} // namespace gr::mzf::ofdm
