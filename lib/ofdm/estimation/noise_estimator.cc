// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/noise_estimator.h"

#include "support/vector_math.h"

#include <algorithm>

namespace gr::mzf::ofdm
{
namespace
{

float updated(float value, float observed, float expected, float least)
{
    return std::max(expected > 0 ? value * observed / expected : 0.0F, least);
}

} // namespace

TrainingNoise split_training_noise(const ChannelResponses& responses,
                                   const ChannelResponses& errors)
{
    const int antennas = errors.antennas();
    const int count = errors.streams() * errors.subcarriers();
    TrainingNoise noise;
    for (int a = 0; a < antennas; ++a) {
        noise.variances.push_back(
            std::max(energy(errors.at(a), count) / static_cast<float>(count), kLeastVariance));
    }
    if (antennas == 1) {
        return noise; // one antenna cannot tell the two apart
    }
    noise.tx_error = 0.1F * *std::min_element(noise.variances.begin(), noise.variances.end());

    ChannelResponses powers(errors.shape());
    ChannelResponses matches(errors.shape());
    conj_multiply(responses.at(), responses.at(), powers.at(), powers.size());
    conj_multiply(responses.at(), errors.at(), matches.at(), matches.size());
    Samples gains(count); // the channel's, over the noise
    Samples shrinks(count);
    Samples shares(count);
    Samples along(count);
    Samples rest(count);
    for (int round = 0; round < 4; ++round) {
        std::fill(gains.begin(), gains.end(), 0);
        std::fill(along.begin(), along.end(), 0);
        for (int a = 0; a < antennas; ++a) {
            add_scaled(powers.at(a), 1 / noise.variances[a], gains.data(), count);
            add_scaled(matches.at(a), 1 / noise.variances[a], along.data(), count);
        }
        const float tx_error = noise.tx_error;
        for (int i = 0; i < count; ++i) {
            shrinks[i] = 1 / (1 + tx_error * gains[i].real()); // Sherman-Morrison
        }
        multiply(along.data(), shrinks.data(), along.data(), count);
        noise.tx_error =
            updated(tx_error, energy(along.data(), count),
                    correlate(gains.data(), shrinks.data(), count).real(), kLeastTxError);
        scale(shrinks.data(), tx_error, shares.data(), count);
        scale(along.data(), tx_error, along.data(), count);
        for (int a = 0; a < antennas; ++a) {
            float& variance = noise.variances[a];
            std::copy_n(errors.at(a), count, rest.data());
            subtract_product(responses.at(a), along.data(), rest.data(), count);
            const float expected = static_cast<float>(count) * variance -
                                   correlate(shares.data(), powers.at(a), count).real();
            variance = updated(variance, energy(rest.data(), count), expected, kLeastVariance);
        }
    }
    return noise;
}

} // namespace gr::mzf::ofdm
