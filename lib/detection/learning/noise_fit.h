// SPDX-License-Identifier: GPL-3.0-or-later
// Separates receiver noise from transmitter error. Whatever is measured along one direction of the
// samples has a variance that is linear in the two, and directions weigh them differently.
#pragma once

#include <vector>

namespace gr::mzf::learning
{

/// So much transmitter error that every detector is linear, so no more is ever fitted.
inline constexpr double kLinearEvm = 0.5;
inline constexpr double kMostTxError = kLinearEvm * kLinearEvm;

/// The error along one direction. Its variance v is noise · noise_gain + EVM² · evm_gain + known.
struct ErrorMode {
    double noise_gain;
    double evm_gain;
    double known;
    /// The mean power. If `is_wrapped`, the mean of 1 − cos(error), which is 1 − exp(−v) however
    /// many decisions would be wrong.
    double observed;
    double count; ///< of independent complex samples
    bool is_wrapped = false;
};

struct NoiseLevels {
    double noise;
    double tx_error; ///< EVM²
};

/// What a mode says of the variance that some levels give it.
struct Score {
    double variance;
    double expected; ///< as ErrorMode::observed
    double residual; ///< by which the variance should rise
    double weight;   ///< one over the variance of `residual`
};

/// Whether a mode far above its variance counts in full, or may be of samples that are no data.
enum class Outliers { count, are_cut };

Score score(const ErrorMode& mode, NoiseLevels levels, Outliers outliers = Outliers::are_cut);

struct NoiseFit {
    NoiseLevels levels;
    double error_deviation; ///< the standard deviation of tx_error
    double noise_deviation; ///< that of noise, if tx_error were known
    double noise_per_error; ///< how much less noise goes with more tx_error
};

/// Levels at which either alone would explain half of a typical mode.
NoiseLevels rough_levels(const std::vector<ErrorMode>& modes);

/// Maximises the likelihood by Fisher scoring. Both levels stay positive.
NoiseFit fit_noise(const std::vector<ErrorMode>& modes, NoiseLevels start,
                   Outliers outliers = Outliers::are_cut);

} // namespace gr::mzf::learning
