// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/channel_tracker.h"

#include "support/small_matrices.h"
#include "support/vector_math.h"

namespace gr::mzf::learning
{
namespace
{

// As Decider::mse. A fit to wrong decisions confirms them, so a step beyond this is passed over.
// Short of it, the right decisions still teach more than the wrong ones mislead.
constexpr double kUsableMse = 0.2;
// Within this, a track counts as evidence of how H behaves.
constexpr double kLockedMse = 0.07;
constexpr int kJudged = 32; // vectors of a step

} // namespace

Track::Track(const ChannelSamples& samples, ChannelState start, Noise noise)
    : samples(&samples), start(std::move(start)), noise(std::move(noise)),
      decided(samples.n_tx(), samples.count())
{
}

bool Track::is_locked() const
{
    return mse_sum < kLockedMse * judged && judged >= shortest_step(samples->n_tx());
}

int shortest_step(int n_tx)
{
    return 16 * ((n_tx + 3) / 4);
}

void ChannelTracker::measure(Track& track, std::size_t lane, ChannelState& state)
{
    const ChannelSamples& samples = *track.samples;
    const int n_tx = samples.n_tx();
    const int first = track.first_of(track.ends.size() - 1);
    const int count = track.ends.back() - first;
    decider_.decide(lane, samples.received, first, count, track.decided);
    subtract_sent(samples.received, state.channel, track.decided, first, count, rest_);
    const int judged = std::min(count, kJudged);
    int present = 0;
    for (int i = first; i < first + judged; ++i) {
        present += is_missing(samples.received, i) ? 0 : 1;
    }
    const double mse = decider_.mse(lane, rest_, first, judged) * judged / std::max(present, 1);
    track.mse_sum += std::min(mse, 0.15) * present;
    track.judged += present;
    Measurement& measurement =
        track.measurements.emplace_back(Measurement{state.time, HUGE_VAL, state.channel});
    if (!(mse < kUsableMse)) {
        return;
    }

    const Rows& sent = track.decided;
    gram_.resize(n_tx, n_tx);
    for (int k = 0; k < n_tx; ++k) {
        for (int j = 0; j <= k; ++j) {
            gram_(k, j) = correlate(&sent(j, first), &sent(k, first), count);
            gram_(j, k) = std::conj(gram_(k, j));
        }
    }
    // The ridge leaves H alone in directions that the data never takes.
    const double unit = samples.alphabets->widest().symbol_energy();
    invert_regularized(gram_.data(), n_tx, static_cast<float>(unit / 8));
    for (int antenna = 0; antenna < samples.n_rx(); ++antenna) {
        Sample* const row = &measurement.channel(antenna, 0);
        for (int k = 0; k < n_tx; ++k) {
            const Sample along = correlate(&sent(k, first), &rest_(antenna, first), count);
            for (int j = 0; j < n_tx; ++j) {
                row[j] += times(along, gram_(k, j));
            }
        }
    }
    measurement.variance = unit * gram_.trace().real() / n_tx;
    state.update(measurement.channel, measurement.variance);
}

void ChannelTracker::run(std::vector<Track>& tracks, const Motion& motion, int longest_step)
{
    const ChannelSamples& like = *tracks.front().samples;
    const int shortest = shortest_step(like.n_tx());
    std::vector<ChannelState> states;
    std::vector<Noise> noises;
    for (Track& track : tracks) {
        const std::size_t steps = like.count() / std::min(longest_step, like.count()) + 4;
        track.measurements.reserve(steps);
        track.ends.reserve(steps);
        states.push_back(track.start);
        noises.push_back(track.noise);
    }
    const NoiseModel noise(stacked(noises), like.n_rx(), tracks.size());
    const int count = like.count();
    rest_.resize(like.n_rx(), count);
    Samples channels;
    for (int first = 0, end = 0; first < count; first = end) {
        end = first + std::clamp(first, shortest, longest_step);
        end = end + shortest > count ? count : end;
        channels.clear();
        for (ChannelState& state : states) {
            state.advance((first + end - 1) / 2.0, motion);
            channels.insert(channels.end(), state.channel.data(),
                            state.channel.data() + state.channel.size());
        }
        decider_.design(like, channels, noise);
        for (std::size_t lane = 0; lane < tracks.size(); ++lane) {
            tracks[lane].ends.push_back(end);
            measure(tracks[lane], lane, states[lane]);
        }
    }
}

} // namespace gr::mzf::learning
