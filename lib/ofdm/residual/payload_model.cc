// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/payload_model.h"

#include "ofdm/estimation/phase_smoother.h"
#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{

ResourceGrid PayloadModel::expect(const StreamSymbols& symbols, const FrameTrack& track)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    const int count = layout.used_count();
    const ChannelResponses responses = transposed(state_.channel);
    ResourceGrid grid({state_.antennas(), plan_.symbols, count});
    sent_.resize({layout.streams, plan_.symbols, count});
    Samples slope(count);
    for (int s = 0; s < plan_.symbols; ++s) {
        const int symbol = layout.header_symbols + s;
        const double turn =
            track.drift * plan_.symbol_time(symbol) + kTwoPi * plan_.slip(symbol) / layout.fft_size;
        write_phasors(turn, plan_.numerology->frequencies.data(), slope.data(), count);
        const float sign = plan_.pilot_signs.empty() ? 1 : plan_.pilot_signs[symbol];
        for (int t = 0; t < layout.streams; ++t) {
            Sample* sent = sent_.at(t, s);
            std::copy_n(symbols.at(t, s), layout.data_count(), sent);
            for (int p = 0; p < layout.pilot_count(); ++p) {
                sent[layout.data_count() + p] = sign * layout.pilot(symbol, p)[t];
            }
            multiply(sent, slope.data(), sent, count);
            scale(sent, phasor(track.own[t][symbol]), sent, count);
            for (int a = 0; a < grid.antennas(); ++a) {
                subtract_product(responses.at(a, t), sent, grid.at(a, s), count);
            }
        }
    }
    scale(grid.at(), -1, grid.at(), grid.size());
    return grid;
}

/// The channel's error on the last subcarriers, as many as `errors` has. Symbols are nearly
/// orthogonal, so correlating does for least squares. The training counts as `prior` symbols.
ChannelResponses PayloadModel::correlations(const ResourceGrid& errors, float prior) const
{
    const int count = errors.subcarriers();
    ChannelResponses changes({errors.antennas(), sent_.streams(), count});
    Samples weighted(count);
    float total = prior;
    for (int s = 0; s < plan_.symbols; ++s) {
        const float weight = plan_.reliability(plan_.numerology->layout.header_symbols + s);
        total += weight;
        for (int a = 0; a < errors.antennas(); ++a) {
            scale(errors.at(a, s), weight, weighted.data(), count);
            for (int t = 0; t < sent_.streams(); ++t) {
                add_conj_product(sent_.at(t, s + 1) - count, weighted.data(), changes.at(a, t),
                                 count);
            }
        }
    }
    scale(changes.at(), 1 / total, changes.at(), changes.size());
    return changes;
}

void PayloadModel::refit(const ResourceGrid& errors)
{
    ChannelResponses changes = correlations(errors, static_cast<float>(sent_.streams()));
    const float noise = energy(errors.at(), errors.size()) / static_cast<float>(errors.size());
    ChannelSmoother smoother(plan_.numerology->used_models);
    for (int first = 0; first < changes.size(); first += changes.subcarriers()) {
        smoother.smooth(changes.at() + first, noise / static_cast<float>(plan_.symbols));
    }
    add_scaled(transposed(changes).at(), 1, state_.channel.at(), changes.size());
}

void PayloadModel::retrain(const ResourceGrid& errors)
{
    if (plan_.training && !plan_.training->is_smooth) {
        return refit(errors);
    }
    // Wrong decisions hide about half of the channel's error. The pilots hide none.
    constexpr float kOverstep = 2;
    // That error is much alike on neighbouring subcarriers, so it counts for more than white noise.
    constexpr float kNoiseFactor = 1.5F;
    const int streams = sent_.streams();
    const int data = plan_.numerology->layout.data_count() * state_.antennas() * streams;
    const bool sums_pilots = plan_.training && plan_.training->sums_pilots;
    const ChannelMatrices changes = transposed(correlations(errors, static_cast<float>(streams)));
    ChannelMatrices& channel = state_.channel;
    add_scaled(changes.at(), kOverstep, channel.at(), data);
    add_scaled(changes.at() + data, 1 / static_cast<float>(sums_pilots ? streams : 1),
               channel.at() + data, channel.size() - data);
    const float noise = energy(errors.at(), errors.size()) / static_cast<float>(errors.size());
    smooth_channel(plan_, channel, kNoiseFactor * noise);
}

/// H becomes H (I + D), with D the least-squares fit of H D to the pilots' changes.
bool PayloadModel::unmix(const ResourceGrid& errors)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    const int streams = layout.streams;
    if (streams == 1 || !plan_.training || plan_.training->sums_pilots ||
        plan_.symbols < layout.pilot_period()) {
        return false;
    }
    const ChannelMatrices changes = transposed(correlations(errors, 0));
    const Sample* pilots = state_.channel.at(layout.data_count());
    const int rows = layout.pilot_count() * state_.antennas();
    SmallMatrix inverse;
    gram_matrix(pilots, rows, streams, inverse.data());
    invert_regularized(inverse.data(), streams, 1);
    SmallMatrix matched{};
    SmallMatrix mixing{};
    const int square = streams * streams;
    for (int i = 0; i < rows * square; ++i) {
        const int row = i / square * streams;
        matched[i % square] +=
            conj_times(pilots[row + i % square / streams], changes.at()[row + i % streams]);
    }
    multiply_matrices(inverse.data(), matched.data(), {streams, streams, streams}, mixing.data());
    const float noise =
        energy(errors.at(), errors.size()) / static_cast<float>(errors.size() * plan_.symbols);
    if (!(inner(matched.data(), mixing.data(), square).real() >
          3 * static_cast<float>(square) * (state_.raw_variance + noise))) {
        return false;
    }
    ChannelMatrices change(state_.channel.shape());
    multiply_matrices(state_.channel.at(), mixing.data(),
                      {change.size() / streams, streams, streams}, change.at());
    add_scaled(change.at(), 1, state_.channel.at(), change.size());
    return true;
}

} // namespace gr::mzf::ofdm
