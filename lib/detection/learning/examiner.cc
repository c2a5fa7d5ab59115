// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/examiner.h"

#include "support/vector_math.h"

namespace gr::mzf::learning
{

using Change = NoiseLearner::Change;
using Trial = Refiner::Trial;

bool is_far_off(Sample gain)
{
    return std::abs(decibels(energy(gain))) > 3 || std::abs(std::arg(gain)) > 0.44F;
}

Examiner::Examiner(bool needs_noise, bool refines)
    : needs_noise_(needs_noise), refines_(refines), noise_(needs_noise)
{
}

Correction Examiner::likeliest() const
{
    Correction correction = noise_.likeliest();
    correction.gain = gain_;
    return correction;
}

Change Examiner::learn(const std::vector<ChannelSamples>& probe, Survey& survey)
{
    const bool is_relative = has_receiver_noise(probe.front().given);
    const Change change = noise_.add(survey, is_relative);
    if (noise_.given_stands() && gain_ == Sample(1)) {
        return change;
    }
    if (change == Change::jumped && since_jump_ > 1) {
        gain_fit_.clear();
    }
    gain_fit_.add(probe, survey);
    const Sample before = gain_;
    // A gain that comes and goes is not common to all estimates.
    if (change != Change::none && refutations_ < 1.5) {
        gain_ = gain_fit_.best(gain_);
    }
    refutations_ =
        0.98 * refutations_ + (gain_ == Sample(1) && energy(before - 1.0F) > 0.01F ? 1 : 0);
    if (change != Change::jumped && gain_ == before) {
        return change;
    }
    // The survey went by values that have turned out wrong, and says more with the right ones.
    for (int round = gain_ == before ? 1 : 0; round < 2; ++round) {
        survey = surveyor_.run(probe, likeliest());
        noise_.clear();
        noise_.add(survey, is_relative);
    }
    return Change::jumped;
}

bool Examiner::is_mismatch(const Survey& survey, bool is_relative) const
{
    // As ErrorMode::observed, which is 1 for unrelated samples. At the first, a row's decisions are
    // wrong one time in 25.
    constexpr double kBlurred = 0.68;
    constexpr double kUnexplained = 0.25;

    const Evidence& evidence = survey.evidence;
    // Without a given noise, the one that the powers show must do.
    const std::vector<double> factors =
        is_relative || noise_.given_stands()
            ? std::vector(survey.base_noise.size(), is_relative ? 1.0 : 0.0)
            : noise_.likeliest().factors;
    double count = survey.safe_count;
    double observed = survey.outside_count;
    double expected = 0;
    for (const auto& [first, end] : survey.clearest) {
        for (std::size_t m = first; m < end; ++m) {
            const ErrorMode& mode = evidence.modes[m];
            count += mode.count;
            observed += mode.count * mode.observed;
            expected += mode.count * score(evidence, m, factors, evidence.given_errors[m]).expected;
        }
    }
    // Where nothing was given, a poor link is no surprise, so chance must neither begin a mismatch
    // nor end one.
    const double margin = is_relative ? 0 : std::sqrt(count) * (was_mismatch_ ? -1 : 1);
    if (observed <= std::max(kBlurred * count + margin, count / 2)) {
        return false;
    }
    const double unexplained = std::max(kUnexplained * count, 2.5 * std::sqrt(count));
    return observed - expected > unexplained ||
           (!is_relative && ((was_mismatch_ && since_jump_ < 4) || !noise_.explains_powers()));
}

bool Examiner::wants_windows() const
{
    return refines_ && (!has_evidence() || refiner_.is_active() || awaits_trial_ ||
                        (correction_ && trials_ >= 1));
}

/// Whether the samples have under a fifth of the power that H has so far brought.
bool Examiner::is_silence(const std::vector<ChannelSamples>& probe) const
{
    double received = 0;
    double expected = 0;
    for (const ChannelSamples& samples : probe) {
        const auto size = static_cast<int>(samples.received.size());
        received += energy(samples.received.data(), size);
        expected += samples.signal_power() * energy(gain_) * size;
    }
    return has_fitted_ && received < 0.2 * expected && probe.size() * probe[0].count() >= 4;
}

void Examiner::update_correction()
{
    if (noise_.given_stands() && gain_ == Sample(1) && !is_linear_) {
        correction_ = nullptr;
        return;
    }
    Correction correction = noise_.cautious();
    correction.gain = gain_;
    if (is_linear_) {
        correction.factors.resize(noise_.antennas(), noise_.is_relative() ? 1 : 0);
        correction.is_relative = noise_.is_relative();
        correction.tx_evm = kLinearEvm;
        // These errors are no noise, and LMMSE would lose to ZF by taking them for it.
        for (double& factor : correction.factors) {
            factor *= needs_noise_ ? 1 : 1e-3;
        }
    }
    correction_ = std::make_shared<const Correction>(std::move(correction));
}

Finding Examiner::examine(const std::vector<ChannelSamples>& probe,
                          const std::vector<ChannelWindow>& windows)
{
    Finding finding{true};
    if (is_silence(probe)) {
        finding.is_mismatch = finding.is_drastic = true;
        return finding;
    }
    Survey survey = surveyor_.run(probe, likeliest());
    if (survey.evidence.modes.empty()) {
        return {};
    }
    const bool is_relative = has_receiver_noise(probe.front().given);
    const bool was_refining = refiner_.is_active();
    // One wrong estimate must not spoil the noise for the intervals after it.
    if (has_evidence() && !was_refining && !was_mismatch_ && is_mismatch(survey, is_relative) &&
        is_relative) {
        was_mismatch_ = awaits_trial_ = true;
        finding.is_news = finding.is_mismatch = true;
        return finding;
    }
    const bool had_evidence = has_evidence();
    const Change change = learn(probe, survey);
    const bool has_jumped = change == Change::jumped;
    const bool ends_calm = has_jumped && since_jump_ > 3;
    trials_ = std::min(trials_ + (ends_calm ? kMostTrials : kTrialsPerProbe), kMostTrials);
    if (ends_calm && !was_refining) {
        refiner_ = {};
    }
    since_jump_ = has_jumped ? 0 : since_jump_ + 1;
    if (change != Change::none) {
        update_correction();
    }
    // The given H may be right again, where the tracker would start from a gain that it no longer
    // has.
    if (survey.safe_count > 0 && !survey.shows_channel_error && energy(gain() - gain_) > 0.0025F) {
        refiner_ = {};
    }

    // Where no decision is safe, the survey cannot tell whether H is to blame.
    const bool shows_channel_error =
        survey.shows_channel_error || (correction_ && survey.safe_count == 0);
    const bool is_tried = !windows.empty() && (was_refining || correction_ || shows_channel_error);
    const Trial trial = is_tried
                            ? refiner_.try_on(windows, likeliest(), has_jumped, shows_channel_error)
                            : Trial::needless;
    // A channel too poor to lock on says nothing of the others.
    trials_ = std::max(trials_ - (is_tried ? (trial == Trial::unlocked ? 0.2 : 1) : 0), 0.0);
    awaits_trial_ = windows.empty() && (survey.shows_channel_error || has_jumped) && trials_ >= 1;
    const bool is_lost = trial != Trial::fits && is_mismatch(survey, is_relative);

    // A channel too poor to show each stream by itself says nothing of whether one is idle.
    has_idle_stream_ = survey.has_idle_stream || (has_idle_stream_ && survey.safe_count == 0);
    const bool is_linear = has_idle_stream_ ||
                           (is_lost && was_mismatch_ && !needs_noise_ && !noise_.explains_powers());
    if (std::exchange(is_linear_, is_linear) != is_linear) {
        update_correction();
    }

    finding.is_mismatch = is_lost || has_idle_stream_ || is_far_off(gain());
    finding.is_drastic = is_lost || is_linear ||
                         (correction_ && survey.safe_count == 0 && trial != Trial::fits) ||
                         (refiner_.is_active() && trial == Trial::unlocked);
    has_fitted_ = has_fitted_ || !finding.is_mismatch;
    // Under refinement the errors of the given H vary, and so do those of a lasting mismatch.
    finding.is_news =
        refiner_.is_active()
            ? !was_refining || (has_jumped && trial == Trial::unlocked)
            : was_refining || (has_jumped && had_evidence && !(is_lost && was_mismatch_));
    was_mismatch_ = is_lost;
    finding.is_clear = !correction_ && !refiner_.is_active() && survey.safe_count > 0 &&
                       !survey.shows_channel_error && noise_.is_settled();
    finding.excess = noise_.excess(survey);
    return finding;
}

} // namespace gr::mzf::learning
