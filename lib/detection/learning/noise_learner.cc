// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/noise_learner.h"

#include <numeric>

namespace gr::mzf::learning
{
namespace
{

// Ratios of power. A level that is off by less than the first costs a detector nothing; one that is
// off by the second has jumped, and the past no longer counts.
constexpr double kImmaterial = 1.12;
constexpr double kJump = 1.7;
constexpr double kMostJumpMargin = 1.1; // more would hide a jump among the outliers
// Log-likelihoods. Chance reaches the first about once in 10⁸ tests.
constexpr double kSignificantDeviance = 16;
constexpr double kAntennaDeviance = 8;

// What the pool holds at most: samples for a precision of 1 %, and bounds on time and memory.
constexpr double kPoolCount = 12288;
constexpr double kPoolModes = 6144;
constexpr double kPoolLoadings = 1 << 18;

} // namespace

Score score(const Evidence& evidence, std::size_t mode, const std::vector<double>& factors,
            double tx_error)
{
    ErrorMode weighed = evidence.modes[mode];
    weighed.noise_gain = std::inner_product(factors.begin(), factors.end(),
                                            &evidence.loadings[mode * factors.size()], 0.0);
    return score(weighed, {1, tx_error});
}

void ScoreTest::Sums::add(double gain, const Score& score)
{
    const double weight = score.weight * gain;
    residual += weight * score.residual;
    variance += weight * score.variance;
    information += weight * gain;
}

double ScoreTest::Sums::ratio() const
{
    return variance > 0 ? std::max(1 + residual / variance, 0.02) : 1;
}

bool ScoreTest::Sums::exceeds(double factor, double least_deviance) const
{
    // A vector or two may be an accident, and a few clean ones are how people try a detector out.
    constexpr double kLeastCountToRaise = 6;
    constexpr double kLeastCountToLower = 24;

    // The ratio is a gamma variable of this shape.
    const double count = information > 0 ? variance / information * variance : 0;
    const double found = ratio();
    return ((found > factor && count > kLeastCountToRaise) ||
            (found < 1 / factor && count > kLeastCountToLower)) &&
           count * (found - 1 - std::log(found)) > least_deviance;
}

void ScoreTest::add(const Evidence& evidence, const std::vector<double>& factors,
                    std::optional<double> tx_error)
{
    const std::size_t antennas = factors.size();
    sums_.resize(kAntennas + antennas);
    for (std::size_t m = 0; m < evidence.modes.size(); ++m) {
        const ErrorMode& mode = evidence.modes[m];
        const Score found =
            score(evidence, m, factors, tx_error.value_or(evidence.given_errors[m]));
        const double* loadings = &evidence.loadings[m * antennas];
        sums_[kBoth].add(found.variance - mode.known, found);
        sums_[kNoise].add(std::reduce(loadings, loadings + antennas), found);
        sums_[kTxError].add(mode.evm_gain, found);
        for (std::size_t j = 0; j < antennas; ++j) {
            sums_[kAntennas + j].add(loadings[j], found);
        }
        if (mode.is_wrapped && found.expected > 0.8) {
            blurred_shortfall_ += mode.count * (found.expected - mode.observed);
            blurred_count_ += mode.count;
        }
    }
}

void ScoreTest::add(const ScoreTest& more)
{
    sums_.resize(std::max(sums_.size(), more.sums_.size()));
    for (std::size_t i = 0; i < more.sums_.size(); ++i) {
        sums_[i].residual += more.sums_[i].residual;
        sums_[i].variance += more.sums_[i].variance;
        sums_[i].information += more.sums_[i].information;
    }
    blurred_shortfall_ += more.blurred_shortfall_;
    blurred_count_ += more.blurred_count_;
}

bool ScoreTest::exceeds(double factor) const
{
    // A blurred mode's observation has a variance of 1 / (4 count).
    const double chance = std::sqrt(kSignificantDeviance * blurred_count_ / 2);
    return blurred_shortfall_ > std::max(chance, 0.2 * (factor - 1) * blurred_count_) ||
           std::any_of(sums_.begin(), sums_.end(), [&](const Sums& sums) {
               return sums.exceeds(factor, kSignificantDeviance);
           });
}

bool ScoreTest::antennas_differ() const
{
    return std::any_of(sums_.begin() + kAntennas, sums_.end(),
                       [](const Sums& sums) { return sums.exceeds(1.05, kAntennaDeviance); });
}

ScoreTest NoiseLearner::score_test(const Evidence& evidence, const Correction& correction) const
{
    ScoreTest found;
    if (correction.factors.empty()) {
        found.add(evidence, std::vector(antennas_, is_relative_ ? 1.0 : 0.0), std::nullopt);
    } else {
        found.add(evidence, correction.factors, correction.tx_evm * correction.tx_evm);
    }
    return found;
}

void NoiseLearner::clear()
{
    pool_ = {};
    count_ = fill_ = fitted_fill_ = 0;
    since_fit_ = {};
    likeliest_ = cautious_ = {};
    signal_.clear();
    error_.clear();
}

NoiseLearner::Change NoiseLearner::add(const Survey& survey, bool is_relative)
{
    if (survey.evidence.modes.empty()) {
        return Change::none;
    }
    antennas_ = survey.base_noise.size();
    bool has_jumped = std::exchange(is_relative_, is_relative) != is_relative || empty();
    const ScoreTest latest = has_jumped ? ScoreTest() : score_test(survey.evidence, likeliest_);
    // Where each channel has errors of its own, as with an estimated H, their mean serves best.
    const bool is_jump = latest.exceeds(kJump + jump_margin_);
    jump_margin_ = is_jump ? std::min(jump_margin_ + 0.4, kMostJumpMargin) : 0.98 * jump_margin_;
    has_jumped = has_jumped || is_jump;
    if (has_jumped) {
        clear();
    }
    remember(survey.evidence);
    since_fit_.add(latest);
    const bool has_doubled = (!given_stands() || !is_relative_) && fitted_fill_ < 1 &&
                             fill_ >= std::min(2 * fitted_fill_, 1.0);
    if (!has_jumped && !has_doubled && !since_fit_.exceeds(kImmaterial)) {
        note_snr(survey, latest.ratio());
        return Change::none;
    }
    const bool stood = given_stands();
    if (agrees_with_given()) {
        likeliest_ = cautious_ = {};
        since_fit_ = score_test(pool_, likeliest_);
        fitted_fill_ = fill_;
    } else {
        refit();
    }
    note_snr(survey, score_test(survey.evidence, likeliest_).ratio());
    if (has_jumped) {
        return Change::jumped;
    }
    return stood && given_stands() ? Change::none : Change::refitted;
}

void NoiseLearner::remember(const Evidence& evidence)
{
    pool_.append(evidence);
    for (const ErrorMode& mode : evidence.modes) {
        count_ += mode.count;
    }
    const auto fill_without = [this](std::size_t gone) {
        const auto modes = static_cast<double>(pool_.modes.size() - gone);
        return std::max({count_ / kPoolCount, modes / kPoolModes,
                         modes * static_cast<double>(antennas_) / kPoolLoadings});
    };
    // A quarter goes at a time, since dropping moves all the rest.
    std::size_t gone = 0;
    if (fill_without(0) > 1.25) {
        for (; gone + evidence.modes.size() < pool_.modes.size() && fill_without(gone) > 1.01;
             ++gone) {
            count_ -= pool_.modes[gone].count;
        }
        pool_.drop_oldest(gone);
    }
    fill_ = std::min(fill_without(0), 1.0);
}

bool NoiseLearner::agrees_with_given() const
{
    if (is_relative_) {
        return !score_test(pool_, {}).exceeds(kImmaterial);
    }
    // Nobody means that there is no noise, so that must be shown, not merely left unrefuted.
    double observed = 0;
    double expected = 0;
    const std::vector<double> none(antennas_);
    for (std::size_t m = 0; m < pool_.modes.size(); ++m) {
        const Score found = score(pool_, m, none, pool_.given_errors[m]);
        observed += pool_.modes[m].count * (1 + found.residual / found.variance);
        expected += pool_.modes[m].count;
    }
    const bool is_silent = pool_.given_errors.back() == 0;
    return is_silent ? !needs_noise_ && observed < 1.7 * expected
                     : !score_test(pool_, {}).exceeds(1.5);
}

void NoiseLearner::set_noise_gains(const std::vector<double>& factors)
{
    for (std::size_t m = 0; m < pool_.modes.size(); ++m) {
        pool_.modes[m].noise_gain =
            std::inner_product(factors.begin(), factors.end(), &pool_.loadings[m * antennas_], 0.0);
    }
}

/// One round of scoring, solved antenna by antenna.
void NoiseLearner::fit_antennas(std::vector<double>& factors, double tx_error)
{
    std::vector<Score> scores;
    for (std::size_t m = 0; m < pool_.modes.size(); ++m) {
        scores.push_back(score(pool_, m, factors, tx_error));
    }
    const std::vector<double> start = factors;
    for (std::size_t turn = 0; turn < 4 * antennas_; ++turn) {
        const std::size_t j = turn % antennas_;
        double gradient = 0;
        double information = 1e-300;
        for (std::size_t m = 0; m < scores.size(); ++m) {
            const double loading = pool_.loadings[m * antennas_ + j];
            gradient += scores[m].weight * loading * scores[m].residual;
            information += scores[m].weight * loading * loading;
        }
        // No antenna is taken for quieter than the evidence can tell.
        const double least = std::clamp(1 / std::sqrt(information), start[j] / 8, start[j]);
        const double step =
            std::clamp(factors[j] + gradient / information, least, 8 * start[j]) - factors[j];
        factors[j] += step;
        for (std::size_t m = 0; m < scores.size(); ++m) {
            scores[m].residual -= step * pool_.loadings[m * antennas_ + j];
        }
    }
}

NoiseLevels NoiseLearner::with_caution(const NoiseFit& fit) const
{
    constexpr double kCaution = 2; // standard deviations

    // The EVM² that by itself begins to blur the streams, or 0 if all decisions were safe.
    double blurring = 0;
    for (const ErrorMode& mode : pool_.modes) {
        blurring = std::max(blurring, mode.is_wrapped ? 1 / mode.evm_gain : 0);
    }
    auto [noise, error] = fit.levels;
    // A trace of transmitter error that is only chance would rule out the large q of a poor
    // channel.
    if (blurring == 0 || fit.error_deviation < blurring / 4) {
        error *= error * error / (error * error + std::pow(kCaution * fit.error_deviation, 2));
        noise += (fit.levels.tx_error - error) * fit.noise_per_error;
    }
    const double thinness = std::max(1 - 4 * fill_, 0.0);
    const double moved =
        std::min({kCaution * thinness * fit.error_deviation, 0.5 * noise / fit.noise_per_error,
                  blurring > 0 ? blurring : 0.1});
    noise -= moved * fit.noise_per_error;
    error += moved;
    // Where all is blurred, only the powers bound the noise, and loosely. With too much of it LMMSE
    // loses to ZF, so what is in doubt goes to the transmitter. LLRs need the level itself.
    const double uncertainty =
        kCaution * std::hypot(fit.noise_deviation, fit.noise_per_error * fit.error_deviation) /
        fit.levels.noise;
    if (!needs_noise_ && uncertainty > 0.3 && blurring > 0) {
        const double uncertain = noise * std::min(2 * (uncertainty - 0.3), 0.95);
        noise -= uncertain;
        error += std::min(uncertain / fit.noise_per_error, 3 * blurring);
    }
    return {noise, std::min(error, kMostTxError)};
}

void NoiseLearner::refit()
{
    constexpr int kAntennaRounds = 5;

    std::vector<double> factors(antennas_, 1);
    set_noise_gains(factors);
    NoiseFit fit = fit_noise(pool_.modes, rough_levels(pool_.modes));
    const auto correction_at = [&](NoiseLevels levels) {
        Correction correction{1, factors, is_relative_, std::sqrt(levels.tx_error)};
        for (double& factor : correction.factors) {
            factor = std::clamp(factor * levels.noise, 1e-58, 1e58);
        }
        return correction;
    };
    const bool differ = score_test(pool_, correction_at(fit.levels)).antennas_differ();
    for (int round = 0; differ && round < kAntennaRounds; ++round) {
        factors = correction_at(fit.levels).factors;
        fit_antennas(factors, fit.levels.tx_error);
        set_noise_gains(factors);
        fit = fit_noise(pool_.modes, {1, fit.levels.tx_error});
    }
    likeliest_ = correction_at(fit.levels);

    cautious_ = correction_at(with_caution(fit));
    if (differ && is_noise_negligible()) {
        std::vector<double>& each = cautious_.factors;
        each.assign(antennas_,
                    std::reduce(each.begin(), each.end()) / static_cast<double>(antennas_));
    }
    since_fit_ = {};
    fitted_fill_ = fill_;
}

/// Whether the transmitter's error blurs the streams, and far more than even the worst antenna's
/// noise would. Weighing the antennas then gains next to nothing, and would stake the decisions on
/// their errors being independent, which those of real radios are not.
bool NoiseLearner::is_noise_negligible() const
{
    const double worst = *std::max_element(likeliest_.factors.begin(), likeliest_.factors.end());
    double noise = 0;
    double error = 0;
    double blurred = 0;
    for (std::size_t m = 0; m < pool_.modes.size(); ++m) {
        if (const ErrorMode& mode = pool_.modes[m]; mode.is_wrapped) {
            const double* loadings = &pool_.loadings[m * antennas_];
            noise +=
                worst * std::reduce(loadings, loadings + antennas_) / mode.evm_gain * mode.count;
            error += likeliest_.tx_evm * likeliest_.tx_evm * mode.count;
            blurred += mode.count;
        }
    }
    return noise < error / 3 && blurred > count_ / 16;
}

bool NoiseLearner::explains_powers() const
{
    if (given_stands()) {
        return true;
    }
    // Pearson's statistic, to which chance adds one for each mode.
    double excess = 0;
    double spread = 0;
    double count = 0;
    for (std::size_t m = 0; m < pool_.modes.size(); ++m) {
        if (const ErrorMode& mode = pool_.modes[m]; !mode.is_wrapped) {
            const Score found =
                score(pool_, m, likeliest_.factors, likeliest_.tx_evm * likeliest_.tx_evm);
            excess += found.weight * found.residual * found.residual - 0.5;
            spread += 1 + 1 / mode.count;
            count += mode.count;
        }
    }
    // The errors of an estimated H add up to about this much, and an unrelated H far more.
    return excess < std::max(4 * std::sqrt(spread), 0.12 * count);
}

double NoiseLearner::error_power(const Survey& survey, const Correction& correction) const
{
    const bool is_given = correction.factors.empty();
    double error = survey.signal * (is_given ? survey.evidence.given_errors[0]
                                             : correction.tx_evm * correction.tx_evm);
    for (std::size_t j = 0; j < antennas_; ++j) {
        const double factor = is_given ? (is_relative_ ? 1 : 0) : correction.factors[j];
        error += factor * survey.base_noise[j] / static_cast<double>(antennas_);
    }
    return error;
}

double NoiseLearner::excess(const Survey& survey) const
{
    return given_stands() ? 1 : error_power(survey, likeliest_) / error_power(survey, {});
}

void NoiseLearner::note_snr(const Survey& survey, double ratio)
{
    signal_.add(survey.signal);
    error_.add(ratio * error_power(survey, likeliest_));
}

std::optional<double> NoiseLearner::snr() const
{
    if (!(signal_.value() > 0)) {
        return std::nullopt;
    }
    return signal_.value() / std::max(error_.value(), 1e-20 * signal_.value());
}

} // namespace gr::mzf::learning
