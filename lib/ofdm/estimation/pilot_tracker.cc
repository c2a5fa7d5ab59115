// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/pilot_tracker.h"

#include "detection/learning/noise_fit.h"
#include "ofdm/estimation/motion_test.h"
#include "ofdm/estimation/phase_smoother.h"
#include "support/small_matrices.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::mzf::ofdm
{
namespace
{

// The share of its power by which a channel may change before its training is stale.
constexpr float kStaleAfter = 0.05F;

double typical_drift(const OfdmLayout& layout)
{
    constexpr double kClockOffset = 40e-6; // two clocks of ±20 ppm; the result is the drift's prior
    return kTwoPi * kClockOffset * layout.symbol_length() / layout.fft_size;
}

/// Once the channel has moved far from its training, phases measured against that mean nothing.
void keep_early_trend(std::vector<double>& phases)
{
    constexpr std::size_t kEarly = 12; // more give a steadier slope, but staler phases
    LineFit line;
    for (std::size_t s = 0; s < std::min(kEarly, phases.size()); ++s) {
        line.add(static_cast<double>(s), phases[s]);
    }
    for (std::size_t s = 0; s < phases.size(); ++s) {
        phases[s] = line.at(static_cast<double>(s));
    }
}

/// One frame's pilots, seen through one channel estimate. Loops over so few streams run twice
/// as fast when the compiler knows their length.
template <int kStreams>
class PilotModel
{
    using StreamValues = std::array<Sample, kStreams>;

public:
    PilotModel(const PayloadPlan& plan, const ResourceGrid& grid, const ChannelState& state)
        : plan_(plan), layout_(plan.numerology->layout), grid_(grid), state_(state),
          pilots_(layout_.pilot_count()), period_(layout_.pilot_period()),
          symbols_(plan.grid_symbols()),
          frequencies_(&plan.numerology->frequencies[layout_.data_count()]),
          grams_(pilots_ * kStreams * kStreams), received_(pilots_ * state.antennas()),
          matched_(pilots_)
    {
        const int square = kStreams * kStreams;
        for (int p = 0; p < pilots_; ++p) {
            gram_matrix(channel(p), state.antennas(), kStreams, &grams_[p * square]);
        }
        solvers_.resize(period_ * square);
        for (int s = 0; s < period_; ++s) {
            for (int p = 0; p < pilots_; ++p) {
                const Sample* sent = layout_.pilot(s, p);
                for (int i = 0; i < square; ++i) {
                    solvers_[s * square + i] += times(
                        conj_times(sent[i / kStreams], sent[i % kStreams]), grams_[p * square + i]);
                }
            }
            Sample* solver = &solvers_[s * square];
            if (plan.one_oscillator) {
                std::fill_n(solver, square, 1 / (sum(solver, square).real() + kStreams));
            } else {
                invert_regularized(solver, kStreams, 1);
            }
        }
    }

    /// Ridge regression of phase slope on time. Predicting each symbol's slope keeps it unwrapped.
    double estimate_drift()
    {
        const double typical = typical_drift(layout_);
        LineFit line;
        line.add(0, 0); // the training
        double drift = 0;
        double total_variance = 0;
        for (int s = 0; s < symbols_; ++s) {
            load_and_match(s, drift);
            const auto [error, variance] = timing_error(stream_gains({}));
            const double time = plan_.symbol_time(s);
            line.add(time, drift * time + error * plan_.reliability(s));
            total_variance += variance;
            const double noise = std::max(total_variance / (s + 1), line.scatter());
            drift = line.slope(noise / (typical * typical));
        }
        return drift;
    }

    void estimate_phases(FrameTrack& track)
    {
        track.own.assign(kStreams, std::vector<double>(symbols_));
        std::vector<LineFit> magnitudes(kStreams);
        std::vector<double> reference(kStreams);
        StreamValues expected;
        expected.fill(1);
        for (int s = 0; s < symbols_; ++s) {
            load_and_match(s, track.drift);
            const StreamValues gains = stream_gains(expected);
            for (int t = 0; t < kStreams; ++t) {
                // Unwrapping against a running mean survives a single wild symbol.
                const double step =
                    std::arg(conj_times(expected[t], gains[t])) * plan_.reliability(s);
                track.own[t][s] = reference[t] + step;
                reference[t] += 0.4 * step; // more follows faster, and slips more easily
                expected[t] = small_phasor(reference[t]);
                magnitudes[t].add(s, std::sqrt(energy(gains[t])), plan_.reliability(s));
            }
        }

        // Noise moves magnitude and phase alike, an oscillator only phase: so magnitudes show σ².
        std::vector<double> variances(kStreams);
        double precision = 0;
        for (int t = 0; t < kStreams; ++t) {
            variances[t] =
                std::max(solvers_[t * kStreams + t].real() / 2.0, magnitudes[t].scatter());
            precision += 1 / variances[t];
        }
        if (plan_.one_oscillator) {
            track.common = track.own[0];
            track.own.assign(kStreams, std::vector<double>(symbols_));
            return smooth_phases(track.common, variances[0]);
        }
        track.common.assign(symbols_, 0);
        for (int t = 0; t < kStreams; ++t) {
            for (int s = 0; s < symbols_; ++s) {
                track.common[s] += track.own[t][s] / (variances[t] * precision);
            }
        }
        for (int t = 0; t < kStreams; ++t) {
            for (int s = 0; s < symbols_; ++s) {
                track.own[t][s] -= track.common[s];
            }
            smooth_phases(track.own[t], variances[t] - 1 / precision);
        }
        smooth_phases(track.common, 1 / precision);
    }

    /// y − H x on the pilots, with the tracked phases removed: (symbol, pilot, antenna).
    Samples errors(const FrameTrack& track)
    {
        Samples errors(symbols_ * received_.size());
        Sample* next = errors.data();
        for (int s = 0; s < symbols_; ++s) {
            load(s, track.drift);
            const Sample common = small_phasor(track.common[s]);
            const float weight = std::sqrt(plan_.reliability(s));
            StreamValues turns;
            for (int t = 0; t < kStreams; ++t) {
                turns[t] = small_phasor(track.own[t][s]);
            }
            for (int p = 0; p < pilots_; ++p) {
                const StreamValues sent = sent_with(p, turns);
                for (int a = 0; a < state_.antennas(); ++a) {
                    Sample error = conj_times(common, received_[p * state_.antennas() + a]);
                    for (int t = 0; t < kStreams; ++t) {
                        error -= times(channel(p)[a * kStreams + t], sent[t]);
                    }
                    *next++ = error * weight;
                }
            }
        }
        return errors;
    }

    PayloadNoise estimate_noise(const Samples& errors) const
    {
        std::vector<float> gains(pilots_ * kStreams);
        Samples directions(grams_.size());
        for (int p = 0; p < pilots_; ++p) {
            const int at = p * kStreams * kStreams;
            hermitian_eigen(&grams_[at], kStreams, &gains[p * kStreams], &directions[at]);
        }
        std::vector<float> along(gains.size());
        const int symbols = static_cast<int>(errors.size() / received_.size());
        const Sample* error = errors.data();
        for (int s = 0; s < symbols; ++s) {
            for (int p = 0; p < pilots_; ++p, error += state_.antennas()) {
                const StreamValues matched = match(p, error);
                for (int i = p * kStreams; i < (p + 1) * kStreams; ++i) {
                    along[i] += energy(inner(&directions[i * kStreams], matched.data(), kStreams));
                }
            }
        }
        const float total = energy(errors.data(), static_cast<int>(errors.size()));
        const double count = symbols;
        double unreached = total;
        double unreached_count = count * pilots_ * state_.live_antennas;
        std::vector<learning::ErrorMode> modes;
        const float strongest = *std::max_element(gains.begin(), gains.end());
        for (std::size_t i = 0; i < gains.size(); ++i) {
            if (gains[i] > 1e-5F * strongest) {
                modes.push_back({1, gains[i], 0, along[i] / gains[i] / count, count});
                unreached -= along[i] / gains[i];
                unreached_count -= count;
            }
        }
        if (unreached_count > 0 && unreached > 0) {
            modes.push_back({1, 0, 0, unreached / unreached_count, unreached_count});
        }
        // The training's noise estimate counts too, and dominates in a short frame.
        const double known = 1 + state_.estimation_noise;
        modes.push_back({1, 0, 0, known, 1.0 * layout_.used_count() * kStreams});
        const learning::NoiseFit fit =
            learning::fit_noise(modes, {known, state_.random_tx_error + 1 / (strongest + 1)},
                                learning::Outliers::count);
        return {std::max(static_cast<float>(fit.levels.noise), kLeastVariance),
                std::max(static_cast<float>(fit.levels.tx_error), kLeastTxError),
                static_cast<float>(fit.error_deviation)};
    }

private:
    const Sample* channel(int pilot) const
    {
        return state_.channel.at(layout_.data_count() + pilot);
    }

    /// Takes a symbol's pilots y out of the grid, and undoes the drift.
    void load(int symbol, double drift)
    {
        const int place = symbol % period_;
        sent_ = &layout_.pilots[place * pilots_ * kStreams];
        solver_ = &solvers_[place * kStreams * kStreams];
        const double slope = -drift * plan_.symbol_time(symbol);
        for (int p = 0; p < pilots_; ++p) {
            const Sample turn = small_phasor(slope * frequencies_[p]);
            for (int a = 0; a < state_.antennas(); ++a) {
                received_[p * state_.antennas() + a] =
                    times(*grid_.at(a, symbol, layout_.data_count() + p), turn);
            }
        }
    }

    void load_and_match(int symbol, double drift)
    {
        load(symbol, drift);
        for (int p = 0; p < pilots_; ++p) {
            matched_[p] = match(p, &received_[p * state_.antennas()]);
        }
    }

    /// The matched filter: Hᴴ times a value for each antenna.
    StreamValues match(int pilot, const Sample* values) const
    {
        const Sample* h = channel(pilot);
        StreamValues matched{};
        for (int a = 0; a < state_.antennas(); ++a) {
            for (int t = 0; t < kStreams; ++t) {
                matched[t] += conj_times(h[a * kStreams + t], values[a]);
            }
        }
        return matched;
    }

    /// Each stream's complex gain, by least squares with a unit-variance prior at `expected`. With
    /// X = diag(sent) on each loaded pilot, g = (Σ Xᴴ Hᴴ H X + I)⁻¹ (Σ Xᴴ Hᴴ y + expected).
    StreamValues stream_gains(StreamValues expected) const
    {
        for (int p = 0; p < pilots_; ++p) {
            const Sample* sent = sent_ + p * kStreams;
            for (int t = 0; t < kStreams; ++t) {
                expected[t] += conj_times(sent[t], matched_[p][t]);
            }
        }
        StreamValues gains{};
        for (int t = 0; t < kStreams; ++t) {
            for (int u = 0; u < kStreams; ++u) {
                gains[t] += times(solver_[t * kStreams + u], expected[u]);
            }
        }
        return gains;
    }

    StreamValues sent_with(int pilot, StreamValues gains) const
    {
        const Sample* sent = sent_ + pilot * kStreams;
        for (int t = 0; t < kStreams; ++t) {
            gains[t] = times(gains[t], sent[t]);
        }
        return gains;
    }

    /// The weighted least-squares phase slope of the pilots, per subcarrier, and its variance.
    std::pair<double, double> timing_error(const StreamValues& gains) const
    {
        double weight = 0;
        double first_moment = 0;
        double second_moment = 0;
        double turn = 0;
        double turn_moment = 0;
        for (int p = 0; p < pilots_; ++p) {
            const StreamValues sent = sent_with(p, gains);
            const Sample fit = inner(sent.data(), matched_[p].data(), kStreams);
            const double power = std::sqrt(energy(fit)) + 1e-9;
            weight += power;
            first_moment += power * frequencies_[p];
            second_moment += power * frequencies_[p] * frequencies_[p];
            turn += fit.imag();
            turn_moment += fit.imag() * frequencies_[p];
        }
        const double spread = second_moment - first_moment * first_moment / weight + 1e-9;
        return {(turn_moment - turn * first_moment / weight) / spread, 0.5 / spread};
    }

    const PayloadPlan& plan_;
    const OfdmLayout& layout_;
    const ResourceGrid& grid_;
    const ChannelState& state_;
    int pilots_;
    int period_;
    int symbols_;
    const float* frequencies_;
    Samples grams_;   ///< HᴴH per pilot bin
    Samples solvers_; ///< inverse normal matrix of the stream gains, per symbol of the pattern

    // The loaded symbol.
    const Sample* sent_ = nullptr;
    const Sample* solver_ = nullptr;
    Samples received_;
    std::vector<StreamValues> matched_;
};

void align_streams_in_time(const PayloadPlan& plan, double drift, ChannelState& state)
{
    const int streams = plan.numerology->layout.streams;
    const auto& frequencies = plan.numerology->frequencies;
    for (int t = 0; t < streams && plan.slot_length > 0; ++t) {
        const double slope = -drift * plan.training_time(t);
        for (int k = 0; k < state.channel.subcarriers(); ++k) {
            const Sample turn = small_phasor(slope * frequencies[k]);
            for (int a = 0; a < state.antennas(); ++a) {
                Sample& entry = *state.channel.at(k, a, t);
                entry = times(entry, turn);
            }
        }
    }
}

/// Recurses until kStreams is the layout's number of streams.
template <int kStreams>
FrameTrack track_from(const PayloadPlan& plan, const ResourceGrid& grid, ChannelState& state)
{
    const OfdmLayout& layout = plan.numerology->layout;
    if constexpr (kStreams < OfdmLayout::kMaxStreams) {
        if (layout.streams > kStreams) {
            return track_from<kStreams + 1>(plan, grid, state);
        }
    }
    FrameTrack track;
    track.drift = PilotModel<kStreams>(plan, grid, state).estimate_drift();
    align_streams_in_time(plan, track.drift, state);
    PilotModel<kStreams> model(plan, grid, state);
    model.estimate_phases(track);
    const Samples errors = model.errors(track);
    const MotionTest test = test_for_motion(layout, errors, state);
    track.motion = test.motion;
    track.noise = model.estimate_noise(test.motion > 0 ? test.noise : errors);
    if (test.motion * static_cast<float>(plan.symbols * plan.symbols) > kStaleAfter) {
        keep_early_trend(track.common);
        std::for_each(track.own.begin(), track.own.end(), keep_early_trend);
        track.drift = std::clamp(track.drift, -typical_drift(layout), typical_drift(layout));
    }
    return track;
}

} // namespace

FrameTrack track_pilots(const PayloadPlan& plan, const ResourceGrid& grid, ChannelState& state)
{
    return track_from<1>(plan, grid, state);
}

} // namespace gr::mzf::ofdm
