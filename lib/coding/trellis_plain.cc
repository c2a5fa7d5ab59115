// SPDX-License-Identifier: GPL-3.0-or-later
// The twins of trellis.cc, a state at a time. They differ from it only where its levels saturate.
#include "coding/convolutional.h"
#include "coding/trellis.h"

#include <algorithm>

namespace gr::mzf::trellis
{
namespace
{

using Scores = std::array<int, kStates>;
constexpr int kNever = -(1 << 29);

Scores edge_scores(bool at_zero, int elsewhere = kNever)
{
    Scores scores{};
    std::fill(scores.begin() + 1, scores.end(), at_zero ? elsewhere : 0);
    return scores;
}

template <class SomeRow>
auto* pair_at(SomeRow* rows, int window, int step)
{
    return rows[step / kGroupSteps].of[window] + 2 * (step % kGroupSteps);
}

/// The branch that leaves state `inputs / 2` for state `inputs % 64`.
int branch_score(const Batch& batch, int window, int step, int inputs)
{
    const Level* level = pair_at(batch.levels, window, step);
    const int label = code_label(inputs);
    return (label / 2 == 1 ? level[0] : -level[0]) + (label % 2 == 1 ? level[1] : -level[1]) -
           (batch.penalties != nullptr ? pair_at(batch.penalties, window, step)[inputs % 2] : 0);
}

Scores step_forward(const Batch& batch, int window, int step, const Scores& from, int weight = 1)
{
    Scores to;
    for (int state = 0; state < kStates; ++state) {
        const auto through = [&](int branch) {
            return from[branch / 2] + weight * branch_score(batch, window, step, branch);
        };
        to[state] = std::max(through(state), through(state + kStates));
    }
    return to;
}

Level saturated(int value)
{
    return static_cast<Level>(std::clamp(value, INT16_MIN, INT16_MAX));
}

} // namespace

void find_survivors_plain(const Batch& batch, Row* metrics)
{
    constexpr int kWeight = 1 << kOriginBits;
    for (int window = 0; window < batch.windows; ++window) {
        Scores scores = edge_scores(batch.starts_at_zero[window], -kViterbiHandicap * kWeight);
        for (int group = 0; group < batch.groups; ++group) {
            const int best = *std::max_element(scores.begin(), scores.end()) >> kOriginBits;
            for (int state = 0; state < kStates; ++state) {
                scores[state] =
                    ((scores[state] >> kOriginBits) - best + kViterbiBest) * kWeight + state / 4;
            }
            for (int step = 0; step < kGroupSteps; ++step) {
                scores = step_forward(batch, window, kGroupSteps * group + step, scores, kWeight);
            }
            for (int state = 0; state < kStates; ++state) {
                metrics[8 * group + state / kBlock].of[window][state % kBlock] =
                    saturated(scores[state]);
            }
        }
    }
}

void find_extrinsics_plain(const Batch& batch, Row* extrinsic, Row* inputs)
{
    const int steps = kGroupSteps * batch.groups;
    for (int window = 0; window < batch.windows; ++window) {
        std::vector<Scores> before{edge_scores(batch.starts_at_zero[window])};
        for (int step = 0; step + 1 < steps; ++step) {
            before.push_back(step_forward(batch, window, step, before.back()));
        }
        Scores after = edge_scores(batch.ends_at_zero[window]);
        for (int step = steps - 1; step >= 0; --step) {
            Scores earlier;
            earlier.fill(kNever);
            // The best path with a 0 and with a 1: in A, in B and in the delayed input.
            int best[3][2] = {{kNever, kNever}, {kNever, kNever}, {kNever, kNever}};
            for (int branch = 0; branch < 2 * kStates; ++branch) {
                const int rest =
                    branch_score(batch, window, step, branch) + after[branch % kStates];
                earlier[branch / 2] = std::max(earlier[branch / 2], rest);
                const int label = code_label(branch);
                const int bits[3] = {label / 2, label % 2, (branch >> kDecisionDelay) % 2};
                for (int i = 0; i < 3; ++i) {
                    best[i][bits[i]] = std::max(best[i][bits[i]], before[step][branch / 2] + rest);
                }
            }
            for (int i = 0; i < 2; ++i) {
                pair_at(extrinsic, window, step)[i] =
                    saturated(best[i][1] - best[i][0] - 2 * pair_at(batch.levels, window, step)[i]);
            }
            pair_at(inputs, window, step)[1] = saturated(best[2][1] - best[2][0]);
            after = earlier;
        }
    }
}

} // namespace gr::mzf::trellis
