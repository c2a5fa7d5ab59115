// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decision_tracker.h"

#include "support/vector_math.h"

#include <limits>

namespace gr::mzf::ofdm
{
namespace
{

// The share of the noise that holding a channel still for a while may add.
constexpr float kStaleness = 0.05F;
// The pilots show a part of the motion only: their phases take up the rest, and it bends.
constexpr float kUnseenMotion = 3;

double middle(int first, int end)
{
    return (first + end - 1) / 2.0;
}

} // namespace

DecisionTracker::DecisionTracker(Observation& seen)
    : seen_(seen), filter_(seen), motion_(kUnseenMotion * seen.start.motion),
      responses_(seen.pairs() * seen.subcarriers), channel_(responses_.size())
{
    for (const SpurTrace& trace : seen.start.spurs) {
        spurs_.emplace_back(trace, seen);
    }
    block_ = block_length();
    filter_.restart(motion_);
    taps_.assign((seen.symbols + block_ - 1) / block_, filter_.predict(0));
}

int DecisionTracker::block_length() const
{
    // Enough blocks to show a trend that the pilots missed.
    const int longest = std::clamp(seen_.symbols / 4, 1, 8);
    const float change = seen_.start.motion * filter_.power() * static_cast<float>(seen_.streams);
    const float lasts = std::sqrt(12 * kStaleness * seen_.noise_var / (change + 1e-20F));
    return lasts < static_cast<float>(longest) ? std::max(static_cast<int>(lasts), 1) : longest;
}

/// `sent` gets a symbol's points as their oscillators turn them, and `errors` y − H x.
void DecisionTracker::write_errors(int symbol, const Samples& symbols, Samples& sent,
                                   Samples& errors) const
{
    const int count = seen_.subcarriers;
    for (int t = 0; t < seen_.streams; ++t) {
        scale(&symbols[seen_.row(t, symbol)], phasor(seen_.start.phases[t][symbol]),
              &sent[t * count], count);
    }
    for (int a = 0; a < seen_.antennas; ++a) {
        std::copy_n(&seen_.received[seen_.row(a, symbol)], count, &errors[a * count]);
        for (int t = 0; t < seen_.streams; ++t) {
            subtract_product(&responses_[(a * seen_.streams + t) * count], &sent[t * count],
                             &errors[a * count], count);
        }
    }
}

/// Symbols are nearly orthogonal, so correlating the errors with them does for least squares.
/// What that neglects is in proportion to the errors, and counts as noise.
ChannelFilter::Measurement DecisionTracker::measure(int first, int end, const Samples& taps,
                                                    const Samples& symbols)
{
    const int count = seen_.subcarriers;
    Samples sent(seen_.streams * count);
    Samples errors(seen_.antennas * count);
    Samples changes(responses_.size());
    std::vector<float> sent_energy(seen_.streams, 1e-3F);
    std::vector<float> error_energy(seen_.antennas);
    for (int s = first; s < end; ++s) {
        write_errors(s, symbols, sent, errors);
        if (seen_.start.motion > 0) {
            // Pilots on a stale channel lose the oscillator's phase; the decisions have it.
            Sample agreement;
            for (int a = 0; a < seen_.antennas; ++a) {
                const Sample* received = &seen_.received[seen_.row(a, s)];
                agreement +=
                    energy(received, count) - correlate(&errors[a * count], received, count);
            }
            turn_ = std::arg(agreement);
            for (auto& phases : seen_.start.phases) {
                phases[s] += turn_;
            }
            write_errors(s, symbols, sent, errors);
        }
        for (int pair = 0; pair < seen_.pairs(); ++pair) {
            add_conj_product(&sent[pair % seen_.streams * count],
                             &errors[pair / seen_.streams * count], &changes[pair * count], count);
        }
        for (int t = 0; t < seen_.streams; ++t) {
            sent_energy[t] += energy(&sent[t * count], count);
        }
        for (int a = 0; a < seen_.antennas; ++a) {
            error_energy[a] += energy(&errors[a * count], count);
        }
        for (SpurTracker& spur : spurs_) {
            spur.observe(s, errors.data());
        }
    }
    ChannelFilter::Measurement measurement{middle(first, end), taps, {}};
    for (int pair = 0; pair < seen_.pairs(); ++pair) {
        const float per_subcarrier = static_cast<float>(count) / sent_energy[pair % seen_.streams];
        const float noise =
            error_energy[pair / seen_.streams] / static_cast<float>(count * (end - first));
        scale(&changes[pair * count], per_subcarrier, &changes[pair * count], count);
        measurement.variances.push_back(std::max(noise, 1.0F) * per_subcarrier);
    }
    filter_.add_changes(changes.data(), measurement.taps);
    return measurement;
}

/// Also brings `channel_` to this symbol, from `responses_`.
bool DecisionTracker::needs_new_weights(int symbol, const Samples& used)
{
    const int pairs = seen_.pairs();
    for (int pair = 0; pair < pairs; ++pair) {
        const Sample turn = phasor(seen_.start.phases[pair % seen_.streams][symbol]);
        for (int k = 0; k < seen_.subcarriers; ++k) {
            channel_[k * pairs + pair] = times(responses_[pair * seen_.subcarriers + k], turn);
        }
    }
    if (used.empty()) {
        return true;
    }
    Samples change = used;
    const int size = static_cast<int>(change.size());
    add_scaled(channel_.data(), -1, change.data(), size);
    return energy(change.data(), size) > 2 * kStaleness * seen_.noise_var *
                                             static_cast<float>(seen_.antennas * seen_.subcarriers);
}

void DecisionTracker::follow(FrameDetector& detector)
{
    // LORD's cost grows with the order, and the lattice-aided detector's does not.
    const FrameDetector::Task task{seen_.order <= 64 ? Algorithm::lord : Algorithm::lar,
                                   Output::symbols};
    Samples symbols(seen_.row(seen_.streams, 0));
    Samples used;
    const int step = spurs_.empty() ? block_ : 1;
    filter_.restart(motion_);
    double carried = 0;
    for (int first = 0; first < seen_.symbols; first += step) {
        const int end = std::min(first + step, seen_.symbols);
        for (auto& phases : seen_.start.phases) {
            std::for_each(&phases[first], phases.data() + end,
                          [=](double& phase) { phase += carried; });
        }
        const Samples& taps = taps_[first / block_] = filter_.predict(middle(first, end));
        filter_.write_responses(taps, responses_.data());
        if (needs_new_weights((first + end) / 2, used)) {
            detector.fit(seen_, task, used = channel_);
        }
        for (SpurTracker& spur : spurs_) {
            spur.cancel(first);
        }
        detector.apply(seen_, first, end, symbols.data());
        filter_.update(measure(first, end, taps, symbols));
        carried += turn_;
    }
    refit(symbols);
}

/// The pilots give only a rough figure, and none for a slight motion.
float DecisionTracker::likeliest_motion(const std::vector<ChannelFilter::Measurement>& measurements)
{
    const auto symbols = static_cast<float>(seen_.symbols + 4);
    const float slight = 0.5F * seen_.noise_var / (filter_.power() * symbols * symbols + 1e-20F);
    const float guess = std::min(std::max(motion_, slight), TrackingStart::kMostMotion);
    float best = 0;
    double least = std::numeric_limits<double>::infinity();
    for (const float motion : {motion_ > slight ? guess / 3 : 0, guess, 3 * guess}) {
        filter_.restart(motion);
        double surprise = 0;
        for (const auto& measurement : measurements) {
            filter_.predict(measurement.time);
            surprise += filter_.update(measurement);
        }
        if (surprise < least) {
            least = surprise;
            best = motion;
        }
    }
    return best;
}

void DecisionTracker::refit(const Samples& symbols)
{
    const auto cancel_spurs = [&] {
        for (SpurTracker& spur : spurs_) {
            for (int s = 0; s < seen_.symbols; ++s) {
                spur.cancel(s);
            }
        }
    };
    cancel_spurs();
    for (SpurTracker& spur : spurs_) {
        spur.restart();
    }
    std::vector<ChannelFilter::Measurement> measurements;
    for (int first = 0; first < seen_.symbols; first += block_) {
        const Samples& taps = taps_[first / block_];
        filter_.write_responses(taps, responses_.data());
        measurements.push_back(
            measure(first, std::min(first + block_, seen_.symbols), taps, symbols));
    }
    cancel_spurs();
    motion_ = likeliest_motion(measurements);
    taps_ = filter_.smooth(measurements, motion_);
    write_segments();
}

void DecisionTracker::write_segments()
{
    seen_.segments.clear();
    for (int first = 0; first < seen_.symbols; first += block_) {
        filter_.write_responses(taps_[first / block_], responses_.data());
        for (int s = first; s < std::min(first + block_, seen_.symbols); ++s) {
            const bool has_turned = std::any_of(
                seen_.start.phases.begin(), seen_.start.phases.end(),
                [s](const auto& phases) { return s > 0 && phases[s] != phases[s - 1]; });
            if ((s == first || has_turned) &&
                needs_new_weights(s, s == 0 ? Samples() : seen_.segments.back().channel)) {
                seen_.segments.push_back({s, channel_});
            }
        }
    }
}

} // namespace gr::mzf::ofdm
