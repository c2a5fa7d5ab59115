// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/survey.h"

#include "support/vector_math.h"

#include <Eigen/Eigenvalues>

#include <numeric>

namespace gr::mzf::learning
{
namespace
{

using Matrix = Eigen::MatrixXcd;

// In levels². Under it about one decision in 1000 is wrong, which biases a residual by under 1 %.
constexpr double kSafeVariance = 0.022;
// Up to here enough decisions are right to show an error of H.
constexpr double kUsableVariance = 0.07;
// Of the received power: well above the rounding of single precision, and under any real noise.
constexpr double kResolution = 2e-13;
// Each channel gets two sets of modes that see the same errors.
constexpr double kShareOfSet = 0.5;

/// Sums how much further each stream lies from its levels than any noise would put it.
struct IdleStreamTest {
    void add(std::size_t stream, const ErrorMode& mode, int count)
    {
        excess[stream] += count * (mode.observed - 1);
        vectors[stream] += count;
    }
    bool is_significant() const
    {
        for (std::size_t k = 0; k < excess.size(); ++k) {
            if (excess[k] > std::max(0.2 * vectors[k], 3.5 * std::sqrt(vectors[k]))) {
                return true;
            }
        }
        return false;
    }

    std::array<double, kMaxStreams> excess{}, vectors{};
};

/// Adds the modes of one channel to a survey.
class ChannelSurvey
{
public:
    ChannelSurvey(const ChannelSamples& samples, const Correction& correction, const Noise& assumed,
                  const Matrix& whitener, Survey& survey)
        : samples_(samples), n_rx_(samples.n_rx()), n_tx_(samples.n_tx()), survey_(survey),
          channel_(samples.channel.cast<std::complex<double>>() *
                   std::complex<double>(correction.gain)),
          signal_(samples.signal_power() * energy(correction.gain)),
          tx_error_(assumed.tx_evm * assumed.tx_evm), whitener_(whitener), amplitudes_(n_tx_),
          base_(
              Correction{1, std::vector(n_rx_, 1.0), has_receiver_noise(samples.given)}.applied_to(
                  samples.given))
    {
        for (int k = 0; k < n_tx_; ++k) {
            amplitudes_[k] = std::sqrt((*samples.alphabets)[k].symbol_energy());
        }
        const Matrix white = whitener.lazyProduct(channel_) * amplitudes_.asDiagonal();
        const Eigen::SelfAdjointEigenSolver<Matrix> solver(white.adjoint().lazyProduct(white));
        const Eigen::ArrayXd& values = solver.eigenvalues();
        const auto rank = (values > 1e-13 * values[n_tx_ - 1]).count();
        powers_ = values.tail(rank);
        const Matrix inverse =
            solver.eigenvectors().rightCols(rank) * powers_.rsqrt().matrix().asDiagonal();
        directions_ = white.lazyProduct(inverse);
        along_ = directions_.adjoint().lazyProduct(whitener);
        zero_forcing_ = amplitudes_.asDiagonal() * inverse.lazyProduct(along_);

        survey.signal += signal_;
        for (int j = 0; j < n_rx_; ++j) {
            survey.base_noise[j] +=
                base_.cov.empty() ? base_.var[j] : base_.cov[j * (n_rx_ + 1)].real();
        }
        if (rank == n_tx_) {
            survey.zero_forcing.back() =
                (zero_forcing_ * std::complex<double>(correction.gain)).cast<Sample>();
        }
    }

    /// Along H's singular directions, which part noise from transmitter error, and along the rows
    /// of the inverse covariance, which part the antennas. Returns the first set's signals.
    Rows add_powers(const Rows& signals, bool has_signal)
    {
        const Eigen::ArrayXd kept = 1 / (1 + (tx_error_ + (has_signal ? 1 : 0)) * powers_);
        const Matrix by_antenna =
            whitener_ - directions_.lazyProduct(Matrix((1 - kept).matrix().asDiagonal() * along_));
        const auto unreached = static_cast<double>(n_rx_ - kept.size());
        const double independent =
            std::pow(unreached + kept.sum(), 2) / (unreached + kept.square().sum());
        add_power_modes(by_antenna, signals, has_signal, independent / n_rx_);
        return add_power_modes(along_, signals, has_signal, 1);
    }

    /// The streams by themselves show transmitter error best, and a reduced basis shows noise.
    void add_wrapped(const Rows& reduced_basis, IdleStreamTest& idle_test)
    {
        Matrix by_stream = zero_forcing_;
        for (int k = 0; k < n_tx_; ++k) {
            by_stream.row(k) *= 1.0 / (*samples_.alphabets)[k].step();
        }
        const auto [streams, streams_mean] = add_wrapped_modes(by_stream.cast<Sample>());
        for (std::size_t m = streams.first;
             streams.end - streams.first == std::size_t(n_tx_) && m < streams.end; ++m) {
            idle_test.add(m - streams.first, survey_.evidence.modes[m], samples_.count());
        }
        const auto [reduced, reduced_mean] = add_wrapped_modes(reduced_basis);
        survey_.clearest.push_back(streams_mean < reduced_mean ? streams : reduced);
    }

private:
    bool is_real() const { return samples_.alphabets->widest().real_model(); }

    /// Completes a mode for a row of `filter`, whose variances are multiplied by `unit`.
    void add_mode(ErrorMode mode, const Rows& filter, int row, double unit)
    {
        const Eigen::RowVectorXcd weights = filter.row(row).cast<std::complex<double>>();
        Evidence& evidence = survey_.evidence;
        evidence.loadings.resize(evidence.loadings.size() + n_rx_);
        auto loadings = Eigen::ArrayXd::Map(&evidence.loadings.back() + 1 - n_rx_, n_rx_);
        if (base_.cov.empty()) {
            loadings = unit * weights.transpose().array().abs2() *
                       Eigen::ArrayXd::Map(base_.var.data(), n_rx_);
        } else {
            // The map is the covariance's transpose.
            const auto covariance = Matrix::Map(base_.cov.data(), n_rx_, n_rx_);
            loadings =
                unit / n_rx_ * weights.dot(weights.lazyProduct(covariance.transpose())).real();
        }
        mode.noise_gain = loadings.sum();
        const double rounding = unit * kResolution * weights.squaredNorm() * signal_;
        mode.observed += rounding;
        mode.known += 0.75 * rounding;
        evidence.modes.push_back(mode);
        evidence.given_errors.push_back(samples_.given.tx_evm * samples_.given.tx_evm);
    }

    /// What each row of `filter` sees of each stream's symbols.
    Matrix responses_of(const Rows& filter) const
    {
        return Matrix(filter.cast<std::complex<double>>()).lazyProduct(channel_);
    }

    double power_of(const Matrix& responses, int row) const
    {
        return responses.row(row).cwiseAbs2().dot(amplitudes_.cwiseAbs2());
    }

    Rows add_power_modes(Matrix rows, const Rows& signals, bool has_signal, double share)
    {
        // This keeps every scale of H within single precision.
        for (int i = 0; i < rows.rows(); ++i) {
            rows.row(i) *= 1 / std::max(rows.row(i).norm() * std::sqrt(signal_), 1e-300);
        }
        const Rows filter = rows.cast<Sample>();
        const Matrix responses = responses_of(filter);
        Rows outputs = filtered(filter, signals);
        const int count = samples_.count();
        for (int i = 0; i < filter.rows(); ++i) {
            const double through = power_of(responses, i);
            const double observed = energy(&outputs(i, 0), count) / count;
            if (std::isfinite(observed) && rows.row(i).squaredNorm() > 0) {
                add_mode({0, through, has_signal ? through : 0, observed,
                          kShareOfSet * share * count / (is_real() ? 2 : 1)},
                         filter, i, 1);
            }
        }
        return outputs;
    }

    /// E cos(2π Re(row · y)) without noise: ±1 for a row that sees whole numbers of every level.
    double noiseless_cosine(const Matrix& responses, int row) const
    {
        double mean_cosine = 1;
        for (int k = 0; k < n_tx_; ++k) {
            const Alphabet& alphabet = (*samples_.alphabets)[k];
            const std::complex<double> seen = responses(row, k) * alphabet.step();
            if (!alphabet.is_grid()) { // the row is stream `row`'s, and all else blurs it
                const double blur = std::norm(seen - (k == row ? 1.0 : 0.0));
                mean_cosine *= std::exp(-2 * M_PI * M_PI * blur * alphabet.axis_energy());
            }
            for (int axis = 0; axis < alphabet.axes(); ++axis) {
                // A level is a sum of bits that are worth ±1/2, ±1, ±2 and so on.
                double cosine = std::cos(M_PI * (axis == 0 ? seen.real() : seen.imag()));
                for (int layer = 0; layer < alphabet.bit_layers(); ++layer) {
                    mean_cosine *= cosine;
                    cosine = 2 * cosine * cosine - 1;
                }
            }
        }
        return mean_cosine;
    }

    /// The mean of 1 − cos(2π (value − offset)), over the axes that carry symbols.
    double wrapped_power(const Sample* values, float offset) const
    {
        const int step = 3 - samples_.alphabets->axes();
        const int count = 2 * samples_.count() / step;
        std::vector<float> fractions(count);
        for (int i = 0; i < count; ++i) {
            const float value = parts(values)[i * step] - offset;
            fractions[i] = value - nearest_whole(value);
        }
        Samples chords(count);
        write_phasors(kTwoPi, fractions.data(), chords.data(), count);
        for (Sample& chord : chords) {
            chord -= 1;
        }
        return energy(chords.data(), count) / 2 / count;
    }

    /// The share of the rows that is independent, under the assumed noise.
    double independence_of(const Rows& filter, const Matrix& responses) const
    {
        const Matrix rows =
            filter.cast<std::complex<double>>() * whitener_.diagonal().cwiseInverse().asDiagonal();
        const Matrix sent = responses * amplitudes_.asDiagonal();
        const Matrix covariance =
            rows.lazyProduct(rows.adjoint()) + tx_error_ * sent.lazyProduct(sent.adjoint());
        const Eigen::VectorXd scales = covariance.diagonal().real().cwiseMax(1e-300).cwiseInverse();
        return n_tx_ /
               std::max<double>(scales.dot(covariance.cwiseAbs2().lazyProduct(scales)), n_tx_);
    }

    /// Returns the modes, and the mean that they observed.
    std::pair<Survey::Span, double> add_wrapped_modes(const Rows& filter)
    {
        // A row that other streams blur more than this says little of the noise.
        constexpr double kLeastCosine = 0.5;

        const Matrix responses = responses_of(filter);
        Rows outputs = filtered(filter, samples_.received);
        Samples nearest(samples_.alphabets->is_grid() ? 0 : samples_.count());
        for (int k = 0; !nearest.empty() && k < n_tx_; ++k) {
            write_nearest((*samples_.alphabets)[k], &outputs(k, 0), nearest.data(),
                          samples_.count());
            add_scaled(nearest.data(), -1, &outputs(k, 0), samples_.count());
        }
        const double unit = M_PI * M_PI * (is_real() ? 2 : 1);
        const double count = kShareOfSet * independence_of(filter, responses) * samples_.count() *
                             samples_.alphabets->axes() / 2;
        const std::size_t first = survey_.evidence.modes.size();
        double total = 0;
        for (int k = 0; k < n_tx_; ++k) {
            const double mean_cosine = noiseless_cosine(responses, k);
            const double through = power_of(responses, k);
            const double observed = wrapped_power(&outputs(k, 0), mean_cosine < 0 ? 0.5F : 0);
            if (std::abs(mean_cosine) > kLeastCosine && through * unit > 0.1 &&
                std::isfinite(observed)) {
                add_mode(
                    {0, unit * through, -std::log(std::abs(mean_cosine)), observed, count, true},
                    filter, k, unit);
                total += observed;
            }
        }
        const std::size_t end = survey_.evidence.modes.size();
        return {{first, end}, end > first ? total / static_cast<double>(end - first) : HUGE_VAL};
    }

    const ChannelSamples& samples_;
    const int n_rx_, n_tx_;
    Survey& survey_;
    const Matrix channel_;
    const double signal_, tx_error_;
    const Matrix& whitener_;
    Eigen::VectorXd amplitudes_; ///< of each stream's symbols
    const Noise base_;           ///< the noise for factors of one
    // Of the whitened channel:
    Eigen::ArrayXd powers_; ///< the squared singular values that are not zero
    Matrix directions_;     ///< their left vectors
    Matrix along_;          ///< from y to those
    Matrix zero_forcing_;
};

/// A chi-squared test of the correlations between errors and decisions, in each half of a probe.
/// Each term has a mean of 1 if H is right.
struct ChannelErrorTest {
    void add(const Rows& errors, const Rows& decided)
    {
        const int half = static_cast<int>(errors.cols()) / 2;
        for (int first = 0; half >= 8 && first <= half; first += half) {
            std::array<double, kMaxStreams> sent;
            for (int k = 0; k < decided.rows(); ++k) {
                sent[k] = energy(&decided(k, first), half);
            }
            for (int i = 0; i < errors.rows(); ++i) {
                const double power = energy(&errors(i, first), half) / half;
                for (int k = 0; power > 1e3 * kResolution && k < decided.rows(); ++k, ++terms) {
                    sum += energy(correlate(&decided(k, first), &errors(i, first), half)) /
                           (power * sent[k]);
                }
            }
        }
    }
    bool is_significant() const { return sum > terms + 5 * std::sqrt(terms) + 5; }

    double sum = 0;
    double terms = 0;
};

} // namespace

void Evidence::append(const Evidence& more)
{
    modes.insert(modes.end(), more.modes.begin(), more.modes.end());
    loadings.insert(loadings.end(), more.loadings.begin(), more.loadings.end());
    given_errors.insert(given_errors.end(), more.given_errors.begin(), more.given_errors.end());
}

void Evidence::drop_oldest(std::size_t count)
{
    const auto gone = static_cast<std::ptrdiff_t>(count);
    const auto antennas = static_cast<std::ptrdiff_t>(loadings.size() / modes.size());
    modes.erase(modes.begin(), modes.begin() + gone);
    loadings.erase(loadings.begin(), loadings.begin() + gone * antennas);
    given_errors.erase(given_errors.begin(), given_errors.begin() + gone);
}

Survey Surveyor::run(const std::vector<ChannelSamples>& probe, const Correction& correction)
{
    const ChannelSamples& like = probe.front();
    const int n_rx = like.n_rx();
    Samples channels;
    std::vector<Noise> assumed;
    for (const ChannelSamples& samples : probe) {
        channels.insert(channels.end(), samples.channel.data(),
                        samples.channel.data() + samples.channel.size());
        assumed.push_back(assumed_noise(samples, correction));
    }
    scale(channels.data(), correction.gain, channels.data(), static_cast<int>(channels.size()));
    Noise noise = stacked(assumed);
    const NoiseModel model(noise, n_rx, probe.size());
    decider_.design(like, channels, model);

    Survey survey;
    survey.base_noise.resize(n_rx);
    ChannelErrorTest channel_test;
    IdleStreamTest idle_test;
    bool has_lattice = false;
    double usable = 0;
    for (std::size_t c = 0; c < probe.size(); ++c) {
        const ChannelSamples& samples = probe[c];
        const int count = samples.count();
        survey.zero_forcing.emplace_back();
        if (!is_usable(decider_.status(c)) || count == 0) {
            continue;
        }
        ++usable;
        const Matrix whitener = whitener_of(model, n_rx, c);
        ChannelSurvey channel(samples, correction, assumed[c], whitener, survey);
        if (decider_.variance(c) < kUsableVariance) {
            Rows decided(like.n_tx(), count);
            Rows rest(n_rx, count);
            decider_.decide(c, samples.received, 0, count, decided);
            subtract_sent(samples.received, samples.channel * correction.gain, decided, 0, count,
                          rest);
            const double mse = decider_.mse(c, rest, 0, count);
            const double share = kShareOfSet * count * like.n_tx();
            // The margin is for chance, or small errors alone would count.
            if (decider_.variance(c) < kSafeVariance &&
                mse < kSafeVariance * (1 + 7 / std::sqrt(count))) {
                channel_test.add(channel.add_powers(rest, false), decided);
                survey.safe_count += share;
                continue;
            }
            survey.outside_count += mse > 1 && decider_.variance(c) < kSafeVariance ? share : 0;
            channel_test.add(filtered(decider_.rows(c), rest), decided);
        }
        if (!std::exchange(has_lattice, true)) {
            noise.tx_evm = 0;
            lattice_.design(like, channels, NoiseModel(noise, n_rx, probe.size()));
        }
        channel.add_powers(samples.received, true);
        channel.add_wrapped(lattice_.rows(c), idle_test);
    }
    survey.has_idle_stream = idle_test.is_significant();
    survey.shows_channel_error = channel_test.is_significant();
    survey.signal /= std::max(usable, 1.0);
    for (double& base : survey.base_noise) {
        base /= std::max(usable, 1.0);
    }
    return survey;
}

} // namespace gr::mzf::learning
