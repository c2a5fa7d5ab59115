// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/channel_samples.h"

#include "support/vector_math.h"

#include <numeric>

namespace gr::mzf::learning
{

namespace
{

constexpr float kMostPower = 1e28F;

} // namespace

double ChannelSamples::signal_power() const
{
    double power = 0;
    for (int i = 0; i < channel.size(); ++i) {
        power += std::norm(std::complex<double>(channel.data()[i])) *
                 (*alphabets)[i % n_tx()].symbol_energy();
    }
    return power / n_rx();
}

bool ChannelSamples::is_in_range() const
{
    const double power = signal_power();
    return power > 1 / kMostPower && power < kMostPower;
}

void ChannelSamples::blank_outliers()
{
    // Over the mean of the others. A Gaussian on one antenna exceeds it once in 10⁷.
    constexpr float kImpulse = 16;
    // Of the mean, for a run of vectors. Data is seldom so weak, and blanking it does no harm.
    constexpr float kSilence = 0.2F;
    constexpr int kRun = 4;

    Eigen::ArrayXf energies = Eigen::ArrayXf::Zero(count());
    for (int antenna = 0; antenna < n_rx(); ++antenna) {
        const Sample* row = &received(antenna, 0);
        for (int i = 0; i < count(); ++i) {
            energies[i] += energy(row[i]);
        }
    }
    const auto expected = static_cast<float>(std::min<double>(signal_power() * n_rx(), kMostPower));
    // The samples may be stronger or weaker than H says, so they set the scale too.
    if (!(energies < kImpulse * expected).all()) {
        const Eigen::ArrayXf finite = energies.isFinite().select(energies, 0);
        const float typical = median(std::vector(finite.begin(), finite.end()));
        const float limit = kImpulse * std::clamp(2 * typical, expected, kMostPower);
        for (int i = 0; i < count(); ++i) {
            if (!(energies[i] < limit)) {
                received.col(i).setZero();
                energies[i] = 0;
            }
        }
    }
    if (const int starts = count() - kRun + 1; starts > 1) {
        const Eigen::ArrayXf runs = energies.head(starts) + energies.segment(1, starts) +
                                    energies.segment(2, starts) + energies.tail(starts);
        const float least = kSilence * std::min(kRun * expected, runs.maxCoeff() / 2);
        for (int i = 0; i < starts; ++i) {
            if (runs[i] < least) {
                received.middleCols(i, kRun).setZero();
            }
        }
    }
}

int ChannelSamples::present() const
{
    int vectors = 0;
    for (int i = 0; i < count(); ++i) {
        vectors += is_missing(received, i) ? 0 : 1;
    }
    return vectors;
}

ChannelSamples ChannelSamples::thinned(int most, int end) const
{
    end = std::min(end, count());
    const int taken = std::min(most, end);
    if (taken == count() && present() == count()) {
        return *this;
    }
    ChannelSamples fewer{alphabets, channel, Rows(n_rx(), taken), given};
    int kept = 0;
    for (int i = 0; i < taken; ++i) {
        const int from = i * end / taken;
        if (!is_missing(received, from)) {
            fewer.received.col(kept++) = received.col(from);
        }
    }
    fewer.received.conservativeResize(Eigen::NoChange, kept);
    return fewer;
}

Noise Correction::applied_to(const Noise& given) const
{
    // NoiseModel refuses more.
    constexpr double kMostVariance = 1e59;

    if (factors.empty()) {
        return given;
    }
    Noise noise = given;
    noise.tx_evm = tx_evm;
    const std::size_t n_rx = factors.size();
    if (!noise.cov.empty()) {
        const double mean = std::reduce(factors.begin(), factors.end()) / static_cast<double>(n_rx);
        for (auto& entry : noise.cov) {
            entry *= is_relative ? mean : 1;
        }
        return noise;
    }
    noise.var.resize(std::max(n_rx, noise.var.size()), given.var[0]);
    for (double* first = noise.var.data(); first != &noise.var.back() + 1; first += n_rx) {
        const double largest = *std::max_element(first, first + n_rx);
        for (std::size_t i = 0; (largest > 0) == is_relative && i < n_rx; ++i) {
            const double base = is_relative ? std::max(first[i], kVarianceFloor * largest) : 1;
            first[i] = std::min(base * factors[i], kMostVariance);
        }
    }
    return noise;
}

bool has_receiver_noise(const Noise& noise)
{
    return !noise.cov.empty() || std::any_of(noise.var.begin(), noise.var.end(),
                                             [](double variance) { return variance > 0; });
}

Noise noise_of_channel(const Noise& noise, int n_rx, std::size_t channel)
{
    const auto entry = [channel](const auto& values, std::size_t size) {
        const auto* first = &values[channel % (values.size() / size) * size];
        return std::vector(first, first + size);
    };
    if (!noise.cov.empty()) {
        return {{0}, entry(noise.cov, static_cast<std::size_t>(n_rx) * n_rx), noise.tx_evm};
    }
    return {noise.var.size() == 1 ? std::vector(n_rx, noise.var[0]) : entry(noise.var, n_rx),
            {},
            noise.tx_evm};
}

std::vector<std::complex<double>> as_covariance(const Noise& noise)
{
    if (!noise.cov.empty()) {
        return noise.cov;
    }
    const std::size_t n_rx = noise.var.size();
    const double floor = kVarianceFloor * *std::max_element(noise.var.begin(), noise.var.end());
    std::vector<std::complex<double>> covariance(n_rx * n_rx);
    for (std::size_t i = 0; i < n_rx; ++i) {
        covariance[i * (n_rx + 1)] = std::max(noise.var[i], floor);
    }
    return covariance;
}

Noise stacked(const std::vector<Noise>& each)
{
    const bool is_full =
        std::any_of(each.begin(), each.end(), [](const Noise& one) { return !one.cov.empty(); });
    Noise all;
    all.var.resize(is_full ? 1 : 0);
    for (const Noise& one : each) {
        all.tx_evm = std::max(all.tx_evm, one.tx_evm);
        if (!is_full) {
            all.var.insert(all.var.end(), one.var.begin(), one.var.end());
        } else {
            const auto covariance = as_covariance(one);
            all.cov.insert(all.cov.end(), covariance.begin(), covariance.end());
        }
    }
    return all;
}

Noise scaled(Noise noise, double factor)
{
    for (double& variance : noise.var) {
        variance *= factor;
    }
    for (auto& entry : noise.cov) {
        entry *= factor;
    }
    noise.tx_evm *= std::sqrt(factor);
    return noise;
}

Noise assumed_noise(const ChannelSamples& samples, const Correction& correction)
{
    Noise noise = correction.applied_to(samples.given);
    if (!has_receiver_noise(noise)) {
        noise.var.assign(samples.n_rx(),
                         samples.is_in_range() ? 1e-10 * samples.signal_power() : 1);
    }
    return noise;
}

Eigen::MatrixXcd whitener_of(const NoiseModel& noise, int n_rx, std::size_t channel)
{
    if (noise.is_diagonal()) {
        return Eigen::VectorXd::Map(noise.gains(channel), n_rx).asDiagonal();
    }
    return Eigen::MatrixXcd::Map(noise.whitener(channel), n_rx, n_rx).transpose();
}

Rows filtered(const Rows& filter, const Rows& signals)
{
    std::array<const Sample*, kMaxAntennas> rows;
    for (int i = 0; i < signals.rows(); ++i) {
        rows[i] = signals.data() + i * signals.cols();
    }
    Rows result(filter.rows(), signals.cols());
    for (int i = 0; i < filter.rows(); ++i) {
        combine_signals(rows.data(), &filter(i, 0), static_cast<int>(signals.rows()),
                        result.data() + i * signals.cols(), static_cast<int>(signals.cols()));
    }
    return result;
}

void subtract_sent(const Rows& received, const Rows& channel, const Rows& decided, int first,
                   int count, Rows& rest)
{
    const auto n_tx = static_cast<int>(channel.cols());
    std::array<const Sample*, kMaxStreams + 1> rows;
    std::array<Sample, kMaxStreams + 1> weights;
    for (int k = 0; k < n_tx; ++k) {
        rows[k] = &decided(k, first);
    }
    weights[n_tx] = 1;
    for (int antenna = 0; antenna < channel.rows(); ++antenna) {
        std::transform(&channel(antenna, 0), &channel(antenna, 0) + n_tx, weights.begin(),
                       std::negate());
        rows[n_tx] = &received(antenna, first);
        combine_signals(rows.data(), weights.data(), n_tx + 1, &rest(antenna, first), count);
    }
}

void write_nearest(const Alphabet& alphabet, const Sample* values, Sample* places, int count)
{
    if (!alphabet.is_grid()) {
        std::transform(values, values + count, places, [&](Sample value) {
            return alphabet.places()[alphabet.nearest_cell(value)];
        });
        return;
    }
    const auto edge = static_cast<float>(alphabet.centre());
    for (int j = 0; j < 2 * count; ++j) {
        const float inside = std::min(std::max(parts(values)[j], -edge), edge);
        parts(places)[j] = nearest_whole(inside - 0.5F) + 0.5F;
    }
    for (int j = 0; alphabet.axes() == 1 && j < count; ++j) {
        places[j].imag(0);
    }
}

} // namespace gr::mzf::learning
