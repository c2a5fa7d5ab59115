// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mzf/options.h>

#include <cstddef>
#include <variant>

namespace gr::mzf
{

/// Row-major matrices, in either precision.
using Channels = std::variant<const std::complex<float>*, const std::complex<double>*>;

/// The channels begin ... end - 1.
struct Range {
    std::size_t begin, end;
};

/// One antenna is never taken as more than 80 dB cleaner than another, which keeps the whitened
/// channel within what single-precision samples can resolve.
inline constexpr double kVarianceFloor = 1e-8;

/// Checked noise figures, turned into the filters that whiten them.
/// Figures given for several channels repeat: channel c takes entry c modulo their number.
class NoiseModel
{
public:
    /// Throws for a wrong size, a negative or non-finite value, both `var` and `cov`, and a
    /// covariance that is not Hermitian positive definite. `channels` is how many may be described.
    NoiseModel(const Noise& noise, int n_rx, std::size_t channels = 1);

    /// The same noise for these channels, with the transmitter error moved into full covariances.
    NoiseModel absorbing_evm(Channels channels, Range range, int n_tx, double symbol_energy) const;

    double tx_evm() const { return noise_.tx_evm; }
    bool is_diagonal() const { return whiteners_.empty(); }
    std::size_t entries() const { return has_receiver_noise_.size(); }
    bool has_receiver_noise(std::size_t channel) const
    {
        return has_receiver_noise_[channel % entries()];
    }
    bool is_silent(std::size_t channel) const
    {
        return !has_receiver_noise(channel) && tx_evm() == 0;
    }
    /// If diagonal: 1 / standard deviation of each antenna; ones where there is no noise.
    const double* gains(std::size_t channel) const
    {
        return gains_.data() + channel % entries() * n_rx_;
    }
    /// If not diagonal: the inverse of the Cholesky factor, row-major, lower triangular.
    const std::complex<double>* whitener(std::size_t channel) const
    {
        return whiteners_.data() + channel % entries() * n_rx_ * n_rx_;
    }

    /// Some channel has neither receiver noise nor transmitter error.
    bool lacks_level() const { return lacks_receiver_noise_ && tx_evm() == 0; }
    /// Throws if LLRs (`soft`) or more streams than antennas lack the noise level they need.
    void check_sufficient(int n_tx, bool soft) const;

private:
    void add_variances(const double* variances);
    void add_covariance(const std::complex<double>* covariance);

    Noise noise_;
    std::size_t n_rx_;
    std::vector<bool> has_receiver_noise_;
    bool lacks_receiver_noise_ = false; ///< in any entry
    std::vector<double> gains_;
    std::vector<std::complex<double>> whiteners_;
};

} // namespace gr::mzf
