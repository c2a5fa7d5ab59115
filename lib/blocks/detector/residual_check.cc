// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/residual_check.h"

#include "support/samples.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::mzf
{
namespace
{

constexpr std::size_t kVectorsInACheck = 16;
// Of up to four streams; the cost of a check grows faster with them than that of a decision.
constexpr std::int64_t kVectorsPerCheck = 65536;
constexpr std::int64_t kChecksInAdvance = 256;
constexpr std::int64_t kNodesPerStream = 24;

/// Half of n `vectors` exceed t times their mean noise with a chance under 2^n exp(-t ceil(n / 2)),
/// even if all the noise lies in one direction. This t makes that exp(-21), under 1e-9.
double beyond_chance(std::size_t vectors)
{
    const auto count = static_cast<double>(vectors);
    return (21 + 0.7 * count) / std::ceil(count / 2);
}

} // namespace

ResidualCheck::ResidualCheck(const DetectorSettings& settings, Alphabets& alphabets,
                             DetectorTally& tally)
    : settings_(settings), shape_(detected_shape(settings)), alphabets_(alphabets), tally_(tally),
      width_(std::min<std::size_t>(shape_.subcarriers, kVectorsInACheck)),
      budget_(kVectorsPerCheck * ((settings.n_tx + 3) / 4) / shape_.subcarriers),
      samples_(settings.n_rx)
{
}

void ResidualCheck::reset()
{
    samples_.assign(settings_.n_rx, {});
    next_ = UINT64_MAX;
    began_ = 0;
    paid_until_ = -kChecksInAdvance * budget_;
    failures_in_a_row_ = 0;
    received_.clear();
    signal_.clear();
    residual_.clear();
}

void ResidualCheck::begin(Interval interval, std::uint64_t position, bool is_reliable)
{
    conclude();
    interval_ = std::move(interval);
    is_counted_ = false;
    const std::uint64_t length =
        settings_.csi == Csi::stream ? settings_.interval : position - began_;
    began_ = position;
    if (!is_reliable || interval_.answer->noise.empty() || interval_.channel.empty()) {
        next_ = UINT64_MAX;
        return;
    }
    const auto now = static_cast<std::int64_t>(position);
    next_ = paid_until_ <= now ? now : std::max(paid_until_, now + budget_);
    stride_ = std::max<std::uint64_t>(1, std::min<std::uint64_t>(length, budget_) * width_ /
                                             kVectorsInACheck);
    if (next_ != position && failures_in_a_row_ >= 2) {
        count_mismatch();
    }
}

std::size_t ResidualCheck::subcarrier(std::size_t chosen) const
{
    return (checks_ + chosen * shape_.subcarriers / width_) % shape_.subcarriers;
}

void ResidualCheck::observe(const gr_vector_const_void_star& inputs, std::size_t first,
                            std::uint64_t position, std::size_t count)
{
    while ((next_ = std::max(next_, position)) < position + count) {
        checked_from_ = samples_[0].empty() ? next_ : checked_from_;
        const std::size_t item = (first + next_ - position) * settings_.subcarriers;
        for (std::size_t chosen = 0; chosen < width_; ++chosen) {
            const std::size_t at = item + input_index(settings_.occupied, subcarrier(chosen));
            for (int antenna = 0; antenna < settings_.n_rx; ++antenna) {
                samples_[antenna].push_back(static_cast<const gr_complex*>(inputs[antenna])[at]);
            }
        }
        next_ += stride_;
        if (samples_[0].size() >= kVectorsInACheck) {
            conclude();
        }
    }
}

ResidualCheck::Decider& ResidualCheck::decider()
{
    auto found = deciders_.find(interval_.order);
    if (found == deciders_.end()) {
        const StreamAlphabets& alphabet = alphabets_.of_order(interval_.order);
        Optimizer optimizer(shape_.n_rx, shape_.n_tx, alphabet, {Algorithm::ml}, Purpose::checks);
        Demapper demapper(optimizer.problem().layout, alphabet, Output::symbols);
        demapper.set_max_nodes(kNodesPerStream * shape_.n_tx);
        found =
            deciders_.emplace(interval_.order, Decider{std::move(optimizer), std::move(demapper)})
                .first;
    }
    return found->second;
}

void ResidualCheck::conclude()
{
    if (samples_[0].empty()) {
        return;
    }
    const std::size_t matrix = static_cast<std::size_t>(shape_.n_rx) * shape_.n_tx;
    std::vector<std::complex<double>> channels;
    std::vector<double> noise;
    for (std::size_t chosen = 0; chosen < width_; ++chosen) {
        const std::size_t index = subcarrier(chosen);
        const auto* channel = &interval_.channel[input_index(settings_.occupied, index) * matrix];
        channels.insert(channels.end(), channel, channel + matrix);
        noise.push_back(interval_.answer->noise[interval_.index * shape_.subcarriers + index]);
    }
    double signal = 0;
    const StreamAlphabets& alphabets = alphabets_.of_order(interval_.order);
    for (std::size_t i = 0; i < channels.size(); ++i) {
        signal +=
            std::norm(channels[i]) * alphabets[static_cast<int>(i % shape_.n_tx)].symbol_energy();
    }
    signal /= static_cast<double>(channels.size());
    signal_.add(signal);
    // This noise only orders the search.
    const double per_antenna = std::max(1e-4 * signal, noise[0] / shape_.n_rx);
    if (per_antenna > 0 && std::isfinite(per_antenna)) {
        judge(residuals_of(channels, per_antenna), noise);
    }

    for (auto& row : samples_) {
        row.clear();
    }
    ++checks_;
    const auto from = static_cast<std::int64_t>(checked_from_);
    paid_until_ = std::max(paid_until_, from - kChecksInAdvance * budget_) + budget_;
    next_ = std::max({paid_until_, from + budget_, static_cast<std::int64_t>(next_)});
}

ResidualCheck::Residuals
ResidualCheck::residuals_of(const std::vector<std::complex<double>>& channels, double noise)
{
    auto& [optimizer, demapper] = decider();
    std::vector<float> weights(width_ * optimizer.problem().layout.size);
    std::array<Status, kVectorsInACheck> status{};
    optimizer.run(channels.data(), {0, width_}, NoiseModel({{noise}, {}, 0}, shape_.n_rx),
                  {weights.data(), status.data(), nullptr, nullptr});

    const std::size_t vectors = samples_[0].size();
    Samples decided(shape_.n_tx * vectors);
    std::array<const gr_complex*, kMaxAntennas> from;
    std::array<void*, kMaxStreams> to{};
    std::transform(samples_.begin(), samples_.end(), from.begin(),
                   [](const auto& row) { return row.data(); });
    for (int stream = 0; stream < shape_.n_tx; ++stream) {
        to[stream] = &decided[stream * vectors];
    }
    SearchCounts searches;
    demapper.use_weights(weights.data(), width_);
    demapper.apply(from.data(), to.data(), vectors / width_, searches);

    std::vector<double> residuals(vectors);
    for (std::size_t vector = 0; vector < vectors; ++vector) {
        const auto* entry = &channels[vector % width_ * shape_.n_rx * shape_.n_tx];
        for (const auto& row : samples_) {
            Sample rest = row[vector];
            for (int stream = 0; stream < shape_.n_tx; ++stream) {
                rest -= times(Sample(*entry++), decided[stream * vectors + vector]);
            }
            residuals[vector] += std::norm(std::complex<double>(rest));
        }
        residuals[vector] = status[vector % width_] == Status::ok ? residuals[vector] : NAN;
    }
    return {std::move(residuals), searches.cut_off == 0};
}

void ResidualCheck::judge(const Residuals& found, const std::vector<double>& noise)
{
    const std::vector<double>& residuals = found.energies;
    const auto vectors = static_cast<double>(residuals.size());
    double received = 0;
    for (const auto& row : samples_) {
        for (const std::complex<double> sample : row) {
            received += std::norm(sample) / vectors;
        }
    }
    received_.add(received);
    residual_.add(std::accumulate(residuals.begin(), residuals.end(), 0.0) / vectors / shape_.n_rx);

    // Unrelated samples leave at least their power / order. Under 0.3 of that does little harm, so
    // noise that the user left out or understated passes, the more so with spare antennas.
    const double load = static_cast<double>(shape_.n_tx) / shape_.n_rx;
    double order = 1; // the streams' geometric mean
    for (int k = 0; k < shape_.n_tx; ++k) {
        order *= std::pow(interval_.order[k], 1.0 / shape_.n_tx);
    }
    const double harmless = 0.3 * std::max(received_.value(), received) /
                            std::pow(order, std::max(1.0, load)) /
                            (noise[0] > 0 ? 1 : std::min(1.0, load));
    // A search that was cut off may have missed what was sent, but only in noise near its residual.
    const double factor = beyond_chance(residuals.size()) * (found.are_least ? 1 : 10);
    std::size_t beyond = 0;
    for (std::size_t vector = 0; vector < residuals.size(); ++vector) {
        beyond += residuals[vector] > std::max(harmless, factor * noise[vector % width_]) ? 1 : 0;
    }
    tally_.add(DetectorTally::checks);
    failures_in_a_row_ = 2 * beyond >= residuals.size() ? std::min(failures_in_a_row_ + 1, 2) : 0;
    if (failures_in_a_row_ > 0) {
        count_mismatch();
    } else if (settings_.output == Output::llr) {
        judge_llrs(residuals, noise, factor);
    }
}

/// LLRs take the noise at its word, so even an excess that leaves the decisions right spoils them.
void ResidualCheck::judge_llrs(const std::vector<double>& residuals,
                               const std::vector<double>& noise, double factor)
{
    const double rounding = 1e-10 * received_.value();
    std::vector<double> excess;
    for (std::size_t vector = 0; vector < residuals.size(); ++vector) {
        if (residuals[vector] > std::max(rounding, factor * noise[vector % width_])) {
            excess.push_back(residuals[vector] / noise[vector % width_]);
        }
    }
    if (2 * excess.size() >= residuals.size()) {
        std::sort(excess.begin(), excess.end(), std::greater());
        tally_.warn_once(
            DetectorTally::overconfident, "the LLRs from item ", began_,
            " are too sure: the samples miss H x by ",
            std::round(10 * std::log10(excess[(residuals.size() - 1) / 2])),
            " dB more than the noise that was given. If H is an estimate, add its error to "
            "noise_var: the number of streams times the error power of one entry");
    }
}

void ResidualCheck::count_mismatch()
{
    if (!std::exchange(is_counted_, true)) {
        tally_.warn_once(
            DetectorTally::mismatched, "the samples from item ", began_,
            " do not fit their channel estimate. Likely causes: ",
            settings_.csi == Csi::stream
                ? text_of("the estimates are for another interval than ", settings_.interval)
                : "the estimates are misplaced or too far apart",
            "; the order is not ", interval_.order,
            "; H and the samples differ in scale; H is transposed (it must be row-major, antennas "
            "by streams); samples were lost; or the noise is far above noise_var and tx_evm");
    }
}

std::optional<double> ResidualCheck::snr_db() const
{
    if (residual_.empty() || !(signal_.value() > 0)) {
        return std::nullopt;
    }
    return -10 * std::log10(std::max(residual_.value() / signal_.value(), 1e-20));
}

} // namespace gr::mzf
