// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/survey.h"
#include "support/running_mean.h"

namespace gr::mzf::learning
{

/// Rao's test of the levels at which some modes were scored, against more or less noise,
/// transmitter error, or noise on any one antenna.
class ScoreTest
{
public:
    /// `factors` are each antenna's. Without `tx_error`, each mode takes the one that was given.
    void add(const Evidence& evidence, const std::vector<double>& factors,
             std::optional<double> tx_error);
    void add(const ScoreTest& more);

    /// Beyond chance, and by more than this factor either way.
    bool exceeds(double factor) const;
    /// The same for an antenna against the others.
    bool antennas_differ() const;
    /// The errors' power over what the levels say.
    double ratio() const { return sums_[kBoth].ratio(); }

private:
    /// For one parameter.
    struct Sums {
        void add(double gain, const Score& score);
        double ratio() const;
        bool exceeds(double factor, double least_deviance) const;

        double residual = 0;
        double variance = 0;
        double information = 0;
    };
    enum { kBoth, kNoise, kTxError, kAntennas };

    std::vector<Sums> sums_ = std::vector<Sums>(kAntennas);
    /// Expected less observed, over wrapped modes too blurred to weigh in the sums.
    double blurred_shortfall_ = 0;
    double blurred_count_ = 0;
};

/// Each antenna's noise and the transmitter's error, from the surveys since their last jump.
/// What was given stands for as long as those agree with it.
class NoiseLearner
{
public:
    enum class Change { none, refitted, jumped };

    /// With `needs_noise`, a level of zero never stands.
    explicit NoiseLearner(bool needs_noise) : needs_noise_(needs_noise) {}

    /// `is_relative`: the surveyed channels were given a receiver noise.
    Change add(const Survey& survey, bool is_relative);
    void clear();

    bool empty() const { return pool_.modes.empty(); }
    /// Whether the levels are learned, and from less evidence than it can remember.
    bool wants_more() const { return !given_stands() && fill_ < 0.5; }
    /// Whether the evidence since the last fit does not even hint at other levels.
    bool is_settled() const { return std::abs(since_fit_.ratio() - 1) < 0.2; }
    std::size_t antennas() const { return antennas_; }
    bool is_relative() const { return is_relative_; }
    bool given_stands() const { return likeliest_.factors.empty(); }
    const Correction& likeliest() const { return likeliest_; }
    /// With more of the error put down to the transmitter, for as long as the evidence is thin.
    /// That leans toward the linear detector.
    const Correction& cautious() const { return cautious_; }

    /// Whether the powers along H's directions are those of H and some noise.
    bool explains_powers() const;
    /// The errors' power over what was given for these channels.
    double excess(const Survey& survey) const;
    /// The signal at one antenna over its error, in the last few surveys.
    std::optional<double> snr() const;

private:
    ScoreTest score_test(const Evidence& evidence, const Correction& correction) const;
    bool agrees_with_given() const;
    void refit();
    NoiseLevels with_caution(const NoiseFit& fit) const;
    void fit_antennas(std::vector<double>& factors, double tx_error);
    void set_noise_gains(const std::vector<double>& factors);
    void remember(const Evidence& evidence);
    double error_power(const Survey& survey, const Correction& correction) const;
    bool is_noise_negligible() const;
    void note_snr(const Survey& survey, double ratio);

    bool needs_noise_;
    bool is_relative_ = false;
    std::size_t antennas_ = 0;
    Evidence pool_;
    double count_ = 0; ///< of the pool's modes
    double fill_ = 0;  ///< of the pool, up to 1
    double fitted_fill_ = 0;
    double jump_margin_ = 0; ///< by which recent jumps raise the bar for the next
    ScoreTest since_fit_;
    Correction likeliest_, cautious_;
    RunningMean signal_{32}, error_{8};
};

/// A mode's score for these factors on its antennas.
Score score(const Evidence& evidence, std::size_t mode, const std::vector<double>& factors,
            double tx_error);

} // namespace gr::mzf::learning
