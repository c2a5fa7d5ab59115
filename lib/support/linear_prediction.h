// SPDX-License-Identifier: GPL-3.0-or-later
// Multichannel linear prediction, by the covariance method. The autocorrelation method is cheaper,
// but its edge effects leave a strong signal only 20 dB or so down.
#pragma once

#include "support/samples.h"

namespace gr::mzf
{

/// Its output is the prediction error, made white across the channels too, at a variance of 1.
struct PredictionErrorFilter {
    int order = 0;
    Samples taps;                 ///< (output, lag, input)
    std::vector<float> variances; ///< of the outputs; less than 1 where the error is nearly nil
};

/// The covariance of some channels with their own recent past. Constant offsets do not count.
class LagCovariance
{
public:
    LagCovariance(int channels, int most_lag);

    int channels() const { return channels_; }
    int most_lag() const { return most_lag_; }
    int count() const { return count_; }
    /// The variance of one channel.
    float power(int channel) const;

    void clear();
    /// Each row must have `most_lag` more samples before it.
    void add(const Sample* const* rows, int count);
    /// Of the order that the samples bear out. A constant channel gets no taps.
    PredictionErrorFilter fit() const;

private:
    int size() const { return channels_ * (most_lag_ + 1); }

    int channels_;
    int most_lag_;
    int count_ = 0;
    /// The lower triangle, by columns, over the lags 1, 2, …, and last 0.
    std::vector<std::complex<double>> sums_;
    Samples centred_;
};

} // namespace gr::mzf
