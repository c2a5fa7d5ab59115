// SPDX-License-Identifier: GPL-3.0-or-later
// What every part of the learning works on, and what it may change of the values that were given.
#pragma once

#include "detection/noise_model.h"
#include "detection/stream_alphabets.h"
#include "support/samples.h"

#include <Eigen/Core>

#include <utility>

namespace gr::mzf::learning
{

/// (antenna, sample) or (antenna, stream), as `Samples` hold them.
using Rows = Eigen::Matrix<Sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// A vector of zeros counts as missing.
inline bool is_missing(const Rows& received, int vector)
{
    return received(0, vector) == Sample() && (received.col(vector).array() == Sample()).all();
}

/// Some vectors that went through one channel.
struct ChannelSamples {
    int n_rx() const { return static_cast<int>(channel.rows()); }
    int n_tx() const { return static_cast<int>(channel.cols()); }
    int count() const { return static_cast<int>(received.cols()); }
    /// The mean power that `channel` brings to one antenna.
    double signal_power() const;
    /// Whether sums of such powers stay within single precision.
    bool is_in_range() const;

    /// Zeroes the vectors that are no data, so that they teach nothing: those that are not finite,
    /// impulses, and the silence between bursts. They are then missing.
    void blank_outliers();
    int present() const;
    /// At most so many of the vectors before `end`, evenly spread, and none that is missing.
    ChannelSamples thinned(int most, int end) const;

    const StreamAlphabets* alphabets;
    Rows channel;
    Rows received;
    Noise given; ///< of this channel alone, with a variance for each antenna or a covariance
};

/// What takes the place of the values that were given.
struct Correction {
    Sample gain = 1; ///< multiplies H
    /// For each antenna, a factor on the noise that was given, or the noise itself if none was.
    /// Empty if the noise and tx_evm stand.
    std::vector<double> factors;
    bool is_relative = false; ///< the factors are for noise that was given
    double tx_evm = 0;

    /// `given` may describe any number of channels. A covariance takes the mean factor.
    Noise applied_to(const Noise& given) const;
};

bool has_receiver_noise(const Noise& noise);

/// The figures of one channel, out of those for any number of them.
Noise noise_of_channel(const Noise& noise, int n_rx, std::size_t channel);

/// The receiver's noise of one channel, as a covariance.
std::vector<std::complex<double>> as_covariance(const Noise& noise);

/// One Noise for these channels, with the largest of their tx_evm.
Noise stacked(const std::vector<Noise>& each);

/// With all its powers times `factor`.
Noise scaled(Noise noise, double factor);

/// The noise to decide `samples` with: corrected, and never nothing.
Noise assumed_noise(const ChannelSamples& samples, const Correction& correction);

/// The filter across the antennas that leaves noise of unit power.
Eigen::MatrixXcd whitener_of(const NoiseModel& noise, int n_rx, std::size_t channel = 0);

/// filter · signals, by SIMD.
Rows filtered(const Rows& filter, const Rows& signals);

/// Writes y − H x for `count` vectors from `first` on. `decided` and `rest` are laid out as
/// `received` is.
void subtract_sent(const Rows& received, const Rows& channel, const Rows& decided, int first,
                   int count, Rows& rest);

/// The place of the nearest cell to each of `values`, which are in levels.
void write_nearest(const Alphabet& alphabet, const Sample* values, Sample* places, int count);

} // namespace gr::mzf::learning
