// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/noise_fit.h"

#include "support/samples.h"

namespace gr::mzf::learning
{
namespace
{

// The mean of an exponential prior, which decides only where the modes hardly can: 10 % EVM.
constexpr double kUsualTxError = 0.01;
constexpr double kTiny = 1e-150;

} // namespace

Score score(const ErrorMode& mode, NoiseLevels levels, Outliers outliers)
{
    const double variance = std::max(
        levels.noise * mode.noise_gain + levels.tx_error * mode.evm_gain + mode.known, kTiny);
    // Chance exceeds this ratio about once in a million.
    const double outlier =
        outliers == Outliers::count ? HUGE_VAL : 3 + 11 / std::max(mode.count, 1.0);
    if (!mode.is_wrapped) {
        return {variance, variance, std::min(mode.observed, outlier * variance) - variance,
                mode.count / (variance * variance)};
    }
    const double expected = -std::expm1(-std::min(variance, 20.0));
    const double slope = 1 - expected;
    const double spread = expected * (2 - expected) / (2 * slope);
    return {variance, expected, (std::min(mode.observed, outlier * expected) - expected) / slope,
            mode.count / (spread * spread)};
}

NoiseLevels rough_levels(const std::vector<ErrorMode>& modes)
{
    std::vector<double> noises;
    std::vector<double> errors;
    for (const ErrorMode& mode : modes) {
        const double variance =
            mode.is_wrapped ? -std::log1p(-std::min(mode.observed, 0.9)) : mode.observed;
        // Under much that is known, the rest is mostly chance.
        if (variance > 1.2 * mode.known) {
            if (mode.noise_gain > 0) {
                noises.push_back((variance - mode.known) / mode.noise_gain);
            }
            if (mode.evm_gain > 0) {
                errors.push_back((variance - mode.known) / mode.evm_gain);
            }
        }
    }
    const double noise = noises.empty() ? kTiny : median(noises);
    const double error = errors.empty() ? kTiny : median(errors);
    return {noise / 2, std::min(error / 2, kMostTxError / 4)};
}

NoiseFit fit_noise(const std::vector<ErrorMode>& modes, NoiseLevels start, Outliers outliers)
{
    constexpr int kRounds = 16;
    constexpr double kLargestStep = 10; // as a factor
    // Where the modes cannot tell the two apart, this puts it all down to noise.
    constexpr double kRidge = 1 + 1e-6;

    NoiseFit fit{start, 0, 0, 0};
    for (int round = 0; round < kRounds; ++round) {
        auto& [noise, error] = fit.levels;
        // The weighted least squares of the variances that the modes ask for.
        double nn = kTiny;
        double ne = 0;
        double ee = kTiny;
        double noise_target = 0;
        double error_target = -1 / kUsualTxError;
        for (const ErrorMode& mode : modes) {
            const Score found = score(mode, fit.levels, outliers);
            const double wanted = found.weight * (found.variance - mode.known + found.residual);
            nn += found.weight * mode.noise_gain * mode.noise_gain;
            ne += found.weight * mode.noise_gain * mode.evm_gain;
            ee += found.weight * mode.evm_gain * mode.evm_gain;
            noise_target += wanted * mode.noise_gain;
            error_target += wanted * mode.evm_gain;
        }
        fit.noise_per_error = ne / nn;
        const double information = kRidge * ee - ne * fit.noise_per_error;
        fit.noise_deviation = 1 / std::sqrt(nn);
        fit.error_deviation = 1 / std::sqrt(information);

        const auto bounded_error = [&](double value) {
            return std::min(std::max(value, fit.levels.tx_error / kLargestStep), kMostTxError);
        };
        double next_error =
            bounded_error((error_target - fit.noise_per_error * noise_target) / information);
        const double wanted_noise = (noise_target - ne * next_error) / nn;
        const double next_noise =
            std::clamp(wanted_noise, noise / kLargestStep, noise * kLargestStep);
        if (next_noise > wanted_noise) {
            next_error = bounded_error((error_target - ne * next_noise) / ee);
        }
        // Where modes wrap, whole steps can swing to and fro.
        const double share = round < kRounds / 2 ? 1 : 0.5;
        const double by_noise = share * (next_noise - noise);
        const double by_error = share * (next_error - error);
        noise += by_noise;
        error += by_error;
        if (by_noise * (nn * by_noise + 2 * ne * by_error) + ee * by_error * by_error < 0.1) {
            break;
        }
    }
    return fit;
}

} // namespace gr::mzf::learning
