// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/linear_prediction.h"

#include "support/vector_math.h"

#include <Eigen/Cholesky>

namespace gr::mzf
{

LagCovariance::LagCovariance(int channels, int most_lag)
    : channels_(channels), most_lag_(most_lag), sums_(static_cast<std::size_t>(size()) * size())
{
}

float LagCovariance::power(int channel) const
{
    const int row = most_lag_ * channels_ + channel;
    return static_cast<float>(sums_[row * size() + row].real() / std::max(count_, 1));
}

void LagCovariance::clear()
{
    std::fill(sums_.begin(), sums_.end(), 0);
    count_ = 0;
}

/// One more lag on both sides moves a sum by one sample, so only the sums against lag 0 take time.
void LagCovariance::add(const Sample* const* rows, int count)
{
    using Precise = std::complex<double>;
    const int length = most_lag_ + count;
    centred_.resize(channels_ * length);
    const auto row = [&](int channel, int lag) {
        return &centred_[channel * length + most_lag_ - lag];
    };
    const auto index = [&](int channel, int lag) {
        return (lag + most_lag_) % (most_lag_ + 1) * channels_ + channel;
    };
    std::vector<Precise> totals(size());
    for (int a = 0; a < channels_; ++a) {
        const Sample mean = sum(rows[a], count) / static_cast<float>(count);
        std::transform(rows[a] - most_lag_, rows[a] + count, row(a, most_lag_),
                       [mean](Sample value) { return value - mean; });
        Precise total = sum(row(a, 0), count);
        for (int lag = 0; lag <= most_lag_; ++lag) {
            total += lag > 0 ? Precise(row(a, lag)[0]) - Precise(row(a, lag)[count]) : 0;
            totals[index(a, lag)] = total;
        }
    }
    for (int pair = 0; pair < channels_ * channels_; ++pair) {
        const int a = pair / channels_;
        const int b = pair % channels_;
        for (int apart = a <= b ? 0 : 1; apart <= most_lag_; ++apart) {
            Precise total = correlate(row(a, 0), row(b, apart), count);
            for (int lag = 0; lag + apart <= most_lag_; ++lag) {
                const Sample* first = row(a, lag);
                const Sample* second = row(b, lag + apart);
                if (lag > 0) {
                    total +=
                        conj_times(first[0], second[0]) - conj_times(first[count], second[count]);
                }
                const int j = index(a, lag);
                const int i = index(b, lag + apart);
                const Precise centred =
                    total - std::conj(totals[j]) * totals[i] / static_cast<double>(count);
                sums_[std::min(i, j) * size() + std::max(i, j)] +=
                    j <= i ? centred : std::conj(centred);
            }
        }
    }
    count_ += count;
}

PredictionErrorFilter LagCovariance::fit() const
{
    using Matrix = Eigen::MatrixXcd;
    // Over the rounding of the sums, which could make the covariance indefinite.
    constexpr double kLoading = 1e-6;
    // In nats for each tap. Akaike's 2 would often fit the noise, and lengthen the channel.
    constexpr double kTapCost = 3;
    const int n = channels_;
    Eigen::VectorXd scales(size());
    for (int i = 0; i < size(); ++i) {
        scales(i) = power(i % n) > 1e-30F ? 1 / std::sqrt(double{power(i % n)}) : 0;
    }
    Matrix covariance = scales.asDiagonal() *
                        Eigen::Map<const Matrix>(sums_.data(), size(), size()) *
                        scales.asDiagonal() / count_;
    covariance.diagonal().array() += kLoading;
    const Eigen::LLT<Matrix> whole(covariance);
    const Matrix& factor = whole.matrixLLT();

    // The factor's last rows hold what each further lag takes off the error's covariance.
    Matrix error = covariance.bottomRightCorner(n, n);
    Eigen::LLT<Matrix> best(error);
    int order = 0;
    const auto cost = [&](const Eigen::LLT<Matrix>& root, int lags) {
        return 2 * root.matrixLLT().diagonal().real().array().log().sum() +
               kTapCost * n * n * lags / (count_ - n * (lags + 1.0));
    };
    for (int lags = 1; lags <= most_lag_ && 4 * n * lags < count_; ++lags) {
        const Matrix gain = factor.block(size() - n, (lags - 1) * n, n, n);
        error -= gain.lazyProduct(gain.adjoint());
        const Eigen::LLT<Matrix> root(error);
        if (cost(root, lags) < cost(best, order)) {
            best = root;
            order = lags;
        }
    }
    PredictionErrorFilter filter{order, Samples(n * (order + 1) * n), std::vector<float>(n)};
    if (whole.info() != Eigen::Success || best.info() != Eigen::Success) {
        return filter;
    }
    const int past = order * n;
    Matrix taps(n, n + past);
    taps.leftCols(n).setIdentity();
    taps.rightCols(past) = -factor.block(size() - n, 0, n, past);
    factor.topLeftCorner(past, past)
        .triangularView<Eigen::Lower>()
        .solveInPlace<Eigen::OnTheRight>(taps.rightCols(past));
    best.matrixL().solveInPlace(taps);
    for (int output = 0; output < n; ++output) {
        filter.variances[output] =
            static_cast<float>(1 - kLoading * taps.row(output).squaredNorm());
        for (int i = 0; i < n + past; ++i) {
            filter.taps[output * (n + past) + i] = Sample(taps(output, i) * scales(i));
        }
    }
    return filter;
}

} // namespace gr::mzf
