// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/refiner.h"

#include "support/vector_math.h"

namespace gr::mzf::learning
{
namespace
{

// A trial assumes a poor and moving H, which costs its decisions about 1 dB if H is neither.
constexpr Motion kFastMotion{0, 1e-3, 500};
constexpr double kTrialVariance = 10;
// As shares of the noise: the error of H that is worth refining, and that holding H may add for
// the detector and for the tracker's own decisions.
constexpr double kWorthwhile = 0.08;
constexpr double kPieceStaleness = 0.15;
constexpr double kStepStaleness = 0.35;
// The error at which ZF gains enough by nulling, logarithmic: 1.3 dB.
constexpr double kWorthNulling = 0.3;
// Trials in a row that did not lock. One that came with a jump of the errors counts as several,
// unless an interferer accounts for the jumps.
constexpr int kMostFailures = 16;
// The log-likelihood by which motion must beat a still channel.
constexpr double kMotionMargin = 8;
constexpr int kSurveyed = 128; // vectors of a track

ChannelSamples with_gain(ChannelSamples samples, Sample gain)
{
    samples.channel *= gain;
    return samples;
}

ChannelState start_of(const ChannelWindow& window, Sample gain, double variance,
                      const Motion& motion)
{
    ChannelState start(window.samples.channel * gain, variance, motion);
    if (window.carried) {
        start.channel = window.carried->channel;
        start.slope = window.carried->slope;
        // A drift too slow for a trial to see must still be followed from window to window.
        constexpr double kLeastVariance = 0.01;
        start.covariance(0, 0) = std::max(window.carried->covariance(0, 0), kLeastVariance);
    }
    return start;
}

/// y − H x, with the channel of each step's state or measurement.
template <class Step>
Rows errors_of(const Track& track, const std::vector<Step>& steps)
{
    Rows errors(track.samples->n_rx(), track.samples->count());
    for (std::size_t j = 0; j < steps.size(); ++j) {
        subtract_sent(track.samples->received, steps[j].channel, track.decided, track.first_of(j),
                      track.ends[j] - track.first_of(j), errors);
    }
    return errors;
}

/// The mean variance of H along a track, as a share of the noise.
double channel_variance(const std::vector<ChannelState>& states, const Track& track)
{
    double sum = 0;
    for (std::size_t j = 0; j < states.size(); ++j) {
        sum += states[j].covariance(0, 0) * (track.ends[j] - track.first_of(j));
    }
    return sum * track.samples->n_tx() / track.samples->count();
}

/// Samples with a track's errors and decisions, as if its channel had stood still.
ChannelSamples steadied(const Track& track, const std::vector<ChannelState>& states)
{
    ChannelSamples still = *track.samples;
    still.channel = states[states.size() / 2].channel;
    // The fit has absorbed a share of the noise that equals H's variance.
    const auto restored =
        static_cast<float>(1 / std::sqrt(1 - std::min(channel_variance(states, track), 0.3)));
    still.received = filtered(still.channel, track.decided) + restored * errors_of(track, states);
    return still.thinned(kSurveyed, still.count());
}

double power_of(const Rows& signals)
{
    return energy(signals.data(), static_cast<int>(signals.size()));
}

} // namespace

bool Refiner::try_nulling(const std::vector<ChannelSamples>& windows, const Correction& correction,
                          std::vector<Noise>& found)
{
    bool is_locked = false;
    for (const ChannelSamples& samples : windows) {
        const Noise assumed = assumed_noise(samples, correction);
        const Interference interference = finder_.run(samples, assumed);
        found.push_back(covariance_of(interference.errors, samples));
        if (interference.is_locked) {
            is_locked = true;
            // Fitting a covariance to these same errors overstates the gain by this much.
            const double bias =
                2.0 * (samples.n_rx() - samples.n_tx()) / std::max(samples.present(), 1);
            const double gain = interference.gain_over(samples, assumed);
            nulling_gain_.add(std::min(std::log(gain) - bias, 10 * kWorthNulling));
        }
    }
    nulls_ = nulling_gain_.value() > (nulls_ ? kWorthNulling / 2 : kWorthNulling);
    return is_locked && nulls_;
}

/// Notes how wrong the given H was, and how each motion would explain the track.
void Refiner::record_track(const Track& track, Sample gain, bool is_carried)
{
    const ChannelSamples& samples = *track.samples;
    const Rows& estimate = samples.channel; // which has that gain
    const int n_rx = samples.n_rx();
    const int n_tx = samples.n_tx();
    const double symbol_energy = samples.alphabets->widest().symbol_energy();
    const NoiseModel noise =
        NoiseModel(track.noise, n_rx).absorbing_evm(estimate.data(), {0, 1}, n_tx, symbol_energy);
    const Rows whitener = whitener_of(noise, n_rx).cast<Sample>();

    std::vector<Measurement> white = track.measurements;
    double fitted = 0; // degrees of freedom on each antenna
    for (Measurement& measurement : white) {
        fitted += measurement.variance < 1 ? n_tx : 0;
        measurement.channel = whitener.lazyProduct(Rows(measurement.channel - estimate));
    }
    const double count = std::max<double>(samples.present(), 2 * fitted + 1);
    const Rows left = errors_of(track, track.measurements);
    const Rows given = samples.received - filtered(estimate, track.decided);
    // Rounding leaves this much of the signal, which no H removes.
    const double rounding = 1e-11 * power_of(filtered(whitener, samples.received)) / count / n_rx;
    const double level = power_of(filtered(whitener, left)) / (count - fitted) / n_rx + rounding;
    const double excess =
        (power_of(filtered(whitener, given)) / count / n_rx + rounding) / level - 1;
    excess_.add(std::min(excess, 20 * kWorthwhile));

    const std::vector<Motion>& motions = candidate_motions();
    motion_costs_.resize(motions.size());
    for (std::size_t i = 0; i < motions.size(); ++i) {
        motion_costs_[i] = 0.85 * motion_costs_[i] +
                           negative_log_likelihood(white, motions[i], level / symbol_energy);
    }
    const auto best = std::min_element(motion_costs_.begin(), motion_costs_.end());
    motion_ = motions[*best + kMotionMargin < motion_costs_[0] ? best - motion_costs_.begin() : 0];

    const double unit = level * n_rx * n_tx / symbol_energy;
    const std::vector<ChannelState> states =
        smoothed({Rows::Zero(n_rx, n_tx), 1e4, motion_}, white, motion_);
    if (!is_carried) {
        const Rows white_estimate = whitener.lazyProduct(estimate);
        record_start(white_estimate / gain, white_estimate + states[0].at(0), unit,
                     states[0].covariance(0, 0));
    }
    if (motion_.slope > 0) {
        slope_.add(power_of(states[states.size() / 2].slope) / unit);
    }
    piece_length_ = longest_run(n_tx, kPieceStaleness);
}

/// Both matrices are whitened, and `unit` is their power for a variance of one in each entry.
void Refiner::record_start(const Rows& given, const Rows& found, double unit, double found_variance)
{
    constexpr double kForgetting = 0.9;
    constexpr double kSignificant = 9; // in squared standard deviations

    const auto size = static_cast<int>(given.size());
    const std::complex<double> along = correlate(given.data(), found.data(), size);
    // An H that is right again ends the past at once.
    const std::complex<double> own = along / power_of(given);
    const double kept =
        9 * std::norm(own - 1.0) < std::norm(own - std::complex<double>(start_gain_)) ? 0
                                                                                      : kForgetting;
    gain_sum_ = kept * gain_sum_ + along / unit;
    gain_weight_ = kept * gain_weight_ + power_of(given) / unit;
    const std::complex<double> mean = gain_sum_ / gain_weight_;
    const double scatter = start_variance_.empty() ? power_of(found - Sample(mean) * given) / unit
                                                   : start_variance_.value();
    const double variance = (std::max(scatter, 0.0) + found_variance) / (size * gain_weight_);
    start_gain_ = std::norm(mean - 1.0) > kSignificant * variance ? Sample(mean) : 1;
    start_variance_.add(power_of(found - start_gain_ * given) / unit - found_variance);
}

int Refiner::longest_run(int n_tx, double staleness) const
{
    const double slope = motion_.slope > 0 ? slope_.value() : 0;
    const auto error_over = [&](double length) {
        return n_tx * (slope * length + 2 * motion_.walk) * length / 12;
    };
    const int shortest = shortest_step(n_tx);
    int length = shortest;
    while (length < 1024 && error_over(length + shortest) < staleness) {
        length += shortest;
    }
    return length;
}

Refiner::Trial Refiner::try_on(const std::vector<ChannelWindow>& windows,
                               const Correction& correction, bool has_jumped,
                               bool shows_channel_error)
{
    // An H that is further off than this, in power, is a mistake to report and not an estimate.
    constexpr double kFurthest = 0.2;

    const Sample gain = gain_or(correction.gain);
    std::vector<ChannelSamples> given;
    given.reserve(windows.size());
    for (const ChannelWindow& window : windows) {
        given.push_back(with_gain(window.samples, gain));
    }
    const ChannelSamples& like = given.front();
    const bool is_relative = has_receiver_noise(like.given);
    const int step = shortest_step(like.n_tx());
    std::vector<Noise> noises;
    bool fits =
        can_null(like.n_rx(), like.n_tx(), like.count()) && try_nulling(given, correction, noises);
    if (!shows_channel_error && !is_active()) {
        return Trial::needless;
    }
    if (!nulls_ || noises.empty()) {
        // Before H has had time to move, the errors are those that tracking has to work in.
        NoiseLearner early(true);
        if (has_jumped || !tracks_) {
            std::vector<ChannelSamples> heads;
            for (std::size_t c = 0; c < given.size(); ++c) {
                heads.push_back(given[c].thinned(2 * step, 2 * step));
                heads.back().channel = start_of(windows[c], gain, 0, kFastMotion).channel;
            }
            early.add(surveyor_.run(heads, {}), is_relative);
        }
        noises.clear();
        for (const ChannelSamples& samples : given) {
            noises.push_back(assumed_noise(samples, (early.empty() ? noise_ : early).likeliest()));
        }
    }
    std::vector<Track> tracks;
    for (std::size_t c = 0; c < given.size(); ++c) {
        tracks.emplace_back(given[c], start_of(windows[c], gain, kTrialVariance, kFastMotion),
                            noises[c]);
    }
    tracker_.run(tracks, kFastMotion, step);

    std::vector<ChannelSamples> probe;
    for (std::size_t c = 0; c < tracks.size(); ++c) {
        Track& track = tracks[c];
        const Rows& first = track.measurements.front().channel;
        if (track.is_locked() &&
            power_of(first - track.start.channel) < kFurthest * power_of(track.start.channel)) {
            record_track(track, gain, windows[c].carried.has_value());
            const double variance = std::max(start_variance_.value(), 1e-3);
            const ChannelState start = start_of(windows[c], gain, variance, motion_);
            probe.push_back(steadied(track, smoothed(start, track.measurements, motion_)));
        }
    }
    if (!probe.empty() && !nulls_) {
        const Survey survey = surveyor_.run(probe, noise_.likeliest());
        if (noise_.add(survey, is_relative) == NoiseLearner::Change::jumped &&
            !noise_.given_stands()) {
            const Survey again = surveyor_.run(probe, noise_.likeliest());
            noise_.clear();
            noise_.add(again, is_relative);
        }
    }
    failures_ = probe.empty() && !fits ? failures_ + (has_jumped && !nulls_ ? 4 : 1) : 0;
    if (failures_ >= kMostFailures) {
        *this = {};
    }
    tracks_ =
        excess_.value() > (tracks_ ? kWorthwhile / 2 : kWorthwhile) && (nulls_ || !noise_.empty());
    if (fits || (tracks_ && !probe.empty())) {
        return Trial::fits;
    }
    return probe.empty() ? Trial::unlocked : Trial::needless;
}

/// Long steps suit most channels. A poor one that they lose gets another try with short ones.
void Refiner::follow(std::vector<Track>& tracks)
{
    const int n_tx = tracks.front().samples->n_tx();
    const int longest = longest_run(n_tx, kStepStaleness);
    tracker_.run(tracks, motion_, longest);
    if (longest == shortest_step(n_tx) || motion_.slope + motion_.walk == 0) {
        return;
    }
    std::vector<Track*> lost;
    std::vector<Track> again;
    for (Track& track : tracks) {
        if (!track.is_locked()) {
            lost.push_back(&track);
            again.emplace_back(*track.samples, track.start, track.noise);
        }
    }
    if (!again.empty()) {
        tracker_.run(again, motion_, shortest_step(n_tx));
    }
    for (std::size_t i = 0; i < again.size(); ++i) {
        *lost[i] = std::move(again[i]);
    }
}

std::vector<Refined> Refiner::refine(const std::vector<const ChannelWindow*>& windows,
                                     const Correction& correction)
{
    const ChannelSamples& like = windows.front()->samples;
    const int n_tx = like.n_tx();
    const int count = like.count();
    const Sample gain = gain_or(correction.gain);
    const bool nulls = nulls_ && can_null(like.n_rx(), n_tx, count);
    const double variance = std::max(start_variance_.value(), kWorthwhile / 4 / n_tx);
    std::vector<Refined> results(windows.size());
    std::vector<Track> tracks;
    for (std::size_t c = 0; c < windows.size(); ++c) {
        const ChannelSamples& samples = windows[c]->samples;
        ChannelState start = start_of(*windows[c], gain, variance, motion_);
        results[c].noise = assumed_noise(samples, nulls_ ? correction : noise_.cautious());
        if (nulls && samples.is_in_range()) {
            const Interference found = finder_.run(with_gain(samples, gain), results[c].noise);
            results[c].noise = covariance_of(found.errors, samples);
        }
        if (nulls) {
            // Windows that are tracked side by side must have noise of one form.
            results[c].noise = {{0}, as_covariance(results[c].noise), 0};
        }
        if (tracks_) {
            tracks.emplace_back(samples, std::move(start), scaled(results[c].noise, 1.5));
        } else {
            results[c].channels = {samples.channel * gain};
            results[c].noise_factors = {1};
        }
    }
    if (!tracks_) {
        return results;
    }
    follow(tracks);
    for (std::size_t c = 0; c < tracks.size(); ++c) {
        const Track& track = tracks[c];
        Refined& result = results[c];
        std::vector<ChannelState> states = smoothed(track.start, track.measurements, motion_);
        const double least =
            std::min_element(states.begin(), states.end(), [](const auto& a, const auto& b) {
                return a.covariance(0, 0) < b.covariance(0, 0);
            })->covariance(0, 0);
        std::size_t nearest = 0;
        for (int first = 0, end = 0; first < count; first = end) {
            end = count - first < piece_length_ + piece_length_ / 2 ? count : first + piece_length_;
            const double middle = (first + end - 1) / 2.0;
            while (track.ends[nearest] <= middle) {
                ++nearest;
            }
            result.channels.push_back(states[nearest].at(middle));
            // Coarse steps let most pieces share their figures, and so be designed together.
            const double variance = states[nearest].covariance(0, 0);
            const double added_noise = n_tx * (n_tx * variance > 0.5 ? variance : least);
            result.noise_factors.push_back(
                std::exp2(std::min(std::round(3 * std::log2(1 + added_noise)), 30.0) / 3));
        }
        if (nulls && track.samples->is_in_range()) {
            result.noise = covariance_of(errors_of(track, states), *track.samples);
        }
        if (!std::isinf(track.measurements.back().variance)) {
            result.carried = std::move(states.back());
            result.carried->advance(count, motion_);
        }
    }
    return results;
}

} // namespace gr::mzf::learning
