// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/learning/gain_fit.h"
#include "detection/learning/refiner.h"

#include <memory>

namespace gr::mzf::learning
{

/// What one probe showed.
struct Finding {
    bool has_vectors = false;
    /// Something has changed, so the next windows should be examined too.
    bool is_news = false;
    /// The samples do not belong to H as it was given, and no plausible noise explains them.
    bool is_mismatch = false;
    /// What was given stands, and safe decisions left no doubt of it.
    bool is_clear = false;
    /// What was learned would do much harm if the link recovered, so the next probe must come soon.
    bool is_drastic = false;
    /// The errors' power over what was given.
    double excess = 1;
};

/// A gain of over 3 dB or 25° is corrected too, but it is a mistake that the user should hear of.
bool is_far_off(Sample gain);

/// Holds all that has been learned, and revises it probe by probe.
class Examiner
{
public:
    /// Unless it `refines`, H is only corrected by a common gain.
    Examiner(bool needs_noise, bool refines);

    /// `probe` has a few vectors of each of some channels with the same alphabets. `windows` are
    /// the starts of their windows, if `wants_windows` and they are long enough to refine.
    Finding examine(const std::vector<ChannelSamples>& probe,
                    const std::vector<ChannelWindow>& windows);

    /// Whether the next probe should come with windows.
    bool wants_windows() const;
    bool has_evidence() const { return !noise_.empty(); }
    /// For H as it was given; null while all that was given stands.
    const std::shared_ptr<const Correction>& correction() const { return correction_; }
    Sample gain() const { return refiner_.gain_or(gain_); }
    const NoiseLearner& noise() const { return noise_; }
    Refiner& refiner() { return refiner_; }
    const Refiner& refiner() const { return refiner_; }
    /// The signal at one antenna over its error.
    std::optional<double> snr() const { return refiner_.snr() ? refiner_.snr() : noise_.snr(); }

private:
    // Trials are dear, so those that come to nothing are rationed.
    static constexpr double kMostTrials = 4;
    static constexpr double kTrialsPerProbe = 1.0 / 12;

    Correction likeliest() const;
    NoiseLearner::Change learn(const std::vector<ChannelSamples>& probe, Survey& survey);
    bool is_silence(const std::vector<ChannelSamples>& probe) const;
    void update_correction();
    bool is_mismatch(const Survey& survey, bool is_relative) const;

    bool needs_noise_, refines_;
    Surveyor surveyor_;
    NoiseLearner noise_;
    GainFit gain_fit_;
    Refiner refiner_;
    Sample gain_ = 1;
    double refutations_ = 0; ///< of a gain, lately
    bool is_linear_ = false; ///< the correction, whatever the noise
    bool has_idle_stream_ = false;
    std::shared_ptr<const Correction> correction_;
    int since_jump_ = 0;          ///< probes
    double trials_ = kMostTrials; ///< that may still be made
    bool awaits_trial_ = false;
    bool has_fitted_ = false; ///< some probe was no mismatch
    bool was_mismatch_ = false;
};

} // namespace gr::mzf::learning
