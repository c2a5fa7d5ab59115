// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/interference.h"

#include "detection/learning/scatter.h"
#include "support/small_matrices.h"
#include "support/vector_math.h"

#include <Eigen/Cholesky>

namespace gr::mzf::learning
{
namespace
{

/// The mean of y yᴴ, with `loading` on its diagonal.
Noise loaded_covariance(const Rows& signals, double loading)
{
    const auto size = static_cast<int>(signals.rows());
    const auto count = static_cast<int>(signals.cols());
    Noise noise;
    noise.cov.resize(static_cast<std::size_t>(size) * size);
    double trace = 0;
    for (int i = 0; i < size; ++i) {
        for (int j = 0; j <= i; ++j) {
            const std::complex<double> sum = correlate(&signals(j, 0), &signals(i, 0), count);
            noise.cov[j * size + i] = std::conj(noise.cov[i * size + j] = sum / (1.0 * count));
        }
        trace += noise.cov[i * size + i].real();
    }
    // The sums are in single precision, and must stay positive definite.
    for (int i = 0; i < size; ++i) {
        auto& entry = noise.cov[i * size + i];
        entry = entry.real() + loading + 2e-6 * trace;
    }
    return noise;
}

/// The lower, the likelier these errors are under a covariance that is fitted to them.
double log_determinant(const Rows& errors, double loading)
{
    const Noise noise = loaded_covariance(errors, loading);
    const Eigen::LLT<Eigen::MatrixXcd> factors(
        Eigen::MatrixXcd::Map(noise.cov.data(), errors.rows(), errors.rows()));
    return 2 * factors.matrixLLT().diagonal().real().array().log().sum();
}

} // namespace

bool can_null(int n_rx, int n_tx, int count)
{
    return n_rx > n_tx && count >= std::max(32, 4 * n_rx);
}

Noise covariance_of(const Rows& errors, const ChannelSamples& samples)
{
    const double signal_power = samples.signal_power();
    const double present = std::max<double>(samples.present(), errors.rows());
    const auto size = static_cast<int>(errors.rows());
    const auto count = static_cast<int>(errors.cols());
    const Samples rows(errors.data(), errors.data() + errors.size());
    const double floor = std::max<double>(signal_power, energy(rows.data(), size * count) / count);
    if (const auto colour = Scatter(rows, size, present, floor).colour()) {
        const Eigen::MatrixXcd by_rows = colour->covariance.transpose();
        return {{0}, {by_rows.data(), by_rows.data() + by_rows.size()}, 0};
    }
    Noise white{std::vector<double>(size), {}, 0};
    for (int i = 0; i < size; ++i) {
        white.var[i] = energy(&errors(i, 0), count) / present + kNoiseFloor * floor;
    }
    return white;
}

double Interference::gain_over(const ChannelSamples& samples, const Noise& assumed) const
{
    using Matrix = Eigen::MatrixXcd;
    const int n_rx = samples.n_rx();
    Rows gram = decided.lazyProduct(decided.adjoint());
    invert_regularized(gram.data(), samples.n_tx(), 1);
    const Rows change = Rows(errors.lazyProduct(decided.adjoint())).lazyProduct(gram);
    const Noise noise = covariance_of(errors - filtered(change, decided), samples);
    if (noise.cov.empty()) {
        return 1;
    }
    const Matrix covariance = Matrix::Map(noise.cov.data(), n_rx, n_rx).transpose();
    const Matrix channel = samples.channel.cast<std::complex<double>>();
    const auto error_of_zf = [&](const Noise& design) {
        const Matrix whitener = whitener_of(NoiseModel(design, n_rx), n_rx);
        const Matrix white = whitener.lazyProduct(channel);
        Matrix gram = white.adjoint().lazyProduct(white);
        gram.diagonal().array() += 1e-12 * gram.trace();
        const Matrix filter = gram.llt().solve(Matrix(white.adjoint().lazyProduct(whitener)));
        return Matrix(filter.lazyProduct(covariance)).cwiseProduct(filter.conjugate()).sum().real();
    };
    return error_of_zf(assumed) / error_of_zf(noise);
}

Interference InterferenceFinder::run(const ChannelSamples& samples, const Noise& assumed)
{
    constexpr int kMostRounds = 5;
    // Of the signal's power. With less, the first filter would null a stream whose H is a little
    // off.
    constexpr double kLoading = 0.01;
    // As Decider::mse. A covariance can be fitted to any errors, so the decisions must be good.
    constexpr double kNulledMse = 0.045;
    constexpr double kChanceMse = 0.08;
    // Under this, another round would change no decision.
    constexpr double kFlawlessMse = 0.015;

    const int count = samples.count();
    const double signal = samples.signal_power();
    const Samples channel(samples.channel.data(), samples.channel.data() + samples.channel.size());
    Interference found{Rows(samples.n_rx(), count), Rows(samples.n_tx(), count)};
    // Missing vectors have no error.
    const double share = std::max(samples.present(), 1) / static_cast<double>(count);
    const auto decide = [&](Decider& decider, const Noise& noise, Interference& into) {
        decider.design(samples, channel, NoiseModel(noise, samples.n_rx()));
        decider.decide(0, samples.received, 0, count, into.decided);
        subtract_sent(samples.received, samples.channel, into.decided, 0, count, into.errors);
        return decider.mse(0, into.errors, 0, count) / share;
    };
    double mse = decide(informed_, assumed, found);
    Interference other;
    if (mse > kFlawlessMse) {
        other = found;
        const double blind_mse =
            decide(blind_, loaded_covariance(samples.received, kLoading * signal * share), other);
        if (blind_mse < mse || mse > kChanceMse) {
            mse = blind_mse;
            std::swap(found, other);
        }
    }
    for (int round = 0; round < kMostRounds && mse > kFlawlessMse; ++round) {
        mse = decide(informed_, loaded_covariance(found.errors, kNoiseFloor * signal), found);
    }
    found.is_locked = mse < kNulledMse;
    // Where H is far off, the blind filter nulls a stream, and the rounds only confirm its errors.
    if (!found.is_locked && other.errors.size() > 0 &&
        log_determinant(other.errors, kNoiseFloor * signal) <
            log_determinant(found.errors, kNoiseFloor * signal)) {
        return other;
    }
    return found;
}

} // namespace gr::mzf::learning
