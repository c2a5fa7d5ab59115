// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/gain_fit.h"

#include "support/vector_math.h"

namespace gr::mzf::learning
{
namespace
{

constexpr std::size_t kMostValues = 2048;
constexpr std::size_t kLeastValues = 48;
// In levels². Outputs that lie anywhere miss by 1/12.
constexpr double kOnTheGrid = 0.05;

} // namespace

void GainFit::add(const std::vector<ChannelSamples>& probe, const Survey& survey)
{
    for (std::size_t c = 0; c < probe.size(); ++c) {
        const Rows& filter = survey.zero_forcing[c];
        if (filter.size() == 0) {
            continue;
        }
        const Rows outputs = filtered(filter, probe[c].received);
        const int count = probe[c].count();
        for (int k = 0; k < filter.rows(); ++k) {
            const Alphabet& alphabet = (*probe[c].alphabets)[k];
            Outputs stream{&alphabet, Samples(count),
                           filter.row(k).cast<std::complex<double>>().squaredNorm() /
                               (alphabet.spacing() * alphabet.spacing())};
            scale(&outputs(k, 0), Sample(1.0 / alphabet.step()), stream.levels.data(), count);
            if (std::isfinite(energy(stream.levels.data(), count))) {
                values_ += count;
                outputs_.push_back(std::move(stream));
            }
        }
    }
    for (; values_ > kMostValues; outputs_.pop_front()) {
        values_ -= outputs_.front().levels.size();
    }
}

/// The streams that ZF leaves quietest count most. They add up to one over all values.
std::vector<double> GainFit::weights() const
{
    double mean_precision = 0;
    for (const Outputs& stream : outputs_) {
        mean_precision += 1 / stream.noise_gain / static_cast<double>(outputs_.size());
    }
    std::vector<double> weights;
    double total = 0;
    for (const Outputs& stream : outputs_) {
        weights.push_back(1 / (1 + std::pow(stream.noise_gain * mean_precision, 2)));
        total += weights.back() * static_cast<double>(stream.levels.size());
    }
    for (double& weight : weights) {
        weight /= total;
    }
    return weights;
}

GainFit::Match GainFit::match(Sample gain, const std::vector<double>& weights) const
{
    std::complex<double> along;
    double sent = 0;
    Match found{gain, gain, 0, {}, 0};
    Samples errors;
    Samples decided;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
        const Alphabet& alphabet = *outputs_[i].alphabet;
        const auto count = static_cast<int>(outputs_[i].levels.size());
        errors.resize(count);
        decided.resize(count);
        scale(outputs_[i].levels.data(), std::conj(gain) / energy(gain), errors.data(), count);
        write_nearest(alphabet, errors.data(), decided.data(), count);
        add_scaled(decided.data(), -1, errors.data(), count);
        const double power = weights[i] * energy(decided.data(), count);
        along += weights[i] * std::complex<double>(correlate(decided.data(), errors.data(), count));
        sent += power;
        found.errors.push_back(energy(errors.data(), count) / 2);
        found.mse += weights[i] * found.errors.back();
        found.decided += power / (alphabet.axes() * alphabet.axis_energy());
    }
    found.better = times(gain, Sample(1.0 + along / sent));
    return found;
}

GainFit::Match GainFit::settled(Match start, const std::vector<double>& weights) const
{
    constexpr int kRounds = 6;
    for (int round = 0; round < kRounds; ++round) {
        const double before = start.mse;
        start = match(start.better, weights);
        if (start.mse > 0.98 * before) {
            break;
        }
    }
    return start;
}

/// From the power, and from the fourth power, in which the points of a square grid agree in phase.
Sample GainFit::from_moments(const std::vector<double>& weights) const
{
    const bool is_square = outputs_.front().alphabet->axes() == 2;
    double power = 0;
    std::complex<double> turn;
    Samples squares;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
        const auto& [alphabet, levels, noise_gain] = outputs_[i];
        const auto count = static_cast<int>(levels.size());
        const double expected = alphabet->axes() * alphabet->axis_energy();
        power += weights[i] * energy(levels.data(), count) / expected;
        squares.resize(count);
        multiply(levels.data(), levels.data(), squares.data(), count);
        if (is_square) {
            multiply(squares.data(), squares.data(), squares.data(), count);
        }
        turn +=
            weights[i] / (expected * expected) * std::complex<double>(sum(squares.data(), count));
    }
    const double phase = is_square ? std::arg(-turn) / 4 : std::arg(turn) / 2;
    return Sample(std::polar(std::sqrt(power), outputs_.front().alphabet->is_grid() ? phase : 0));
}

Sample GainFit::best(Sample current) const
{
    if (values_ < kLeastValues) {
        return current;
    }
    const std::vector<double> weights = this->weights();
    const auto values = static_cast<double>(values_);
    // What chance gains, and what the errors of a few estimates have in common.
    const double margin = 1.04 + 40 / values + 1.5 / static_cast<double>(outputs_.size());
    const auto is_credible = [&](const Match& found) {
        // Another order's points can lie on the grid too, but then not all over it.
        const bool is_whole = std::abs(found.decided - 1) < 0.1 + 2 / std::sqrt(values);
        return found.mse < kOnTheGrid && (is_whole || energy(found.gain - 1.0F) < 0.01F);
    };
    const auto error_of = [](const Match& found) { return found.mse * energy(found.gain) + 1e-9; };

    Match chosen = match(current, weights);
    const auto consider = [&](const Match& other) {
        if (is_credible(other) &&
            (error_of(other) * margin < error_of(chosen) ||
             (chosen.mse > 1.3 * kOnTheGrid && other.mse * margin < chosen.mse))) {
            chosen = other;
        }
    };
    const Match start = chosen;
    consider(settled(start, weights));
    if (const Sample guess = from_moments(weights);
        !is_credible(chosen) && std::isnormal(energy(guess))) {
        consider(settled({guess, guess, HUGE_VAL, {}, 0}, weights));
    }
    if (chosen.gain != Sample(1)) {
        const Match none = current == Sample(1) ? start : match(1, weights);
        // Estimates from two sources may differ in gain, and one of them may be right.
        double worsened = 0;
        for (std::size_t i = 0; i < outputs_.size(); ++i) {
            const auto count = static_cast<double>(outputs_[i].levels.size());
            worsened +=
                chosen.errors[i] > (1.5 + 8 / count) * none.errors[i] ? weights[i] * count : 0;
        }
        if (none.mse < chosen.mse * (1 + margin) / 2 + 1e-9 || !is_credible(chosen) ||
            worsened > 0.15) {
            return 1;
        }
    }
    return chosen.gain;
}

} // namespace gr::mzf::learning
