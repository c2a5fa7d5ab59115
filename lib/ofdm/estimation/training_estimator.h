// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/channel_smoother.h"
#include "ofdm/estimation/payload_plan.h"
#include "ofdm/sync/symbol_reader.h"

namespace gr::mzf::ofdm
{

/// What the training says, in units where every antenna's noise has variance 1.
struct ChannelState {
    ChannelMatrices channel;    ///< on the used subcarriers
    int live_antennas = 0;      ///< those whose samples vary at all
    float raw_variance = 0;     ///< of one entry of `channel` before it was smoothed
    float estimation_noise = 0; ///< what the error of `channel` adds to the noise
    float random_tx_error = 0;  ///< EVM², of the part that differs between repeats
    std::vector<float> levels;  ///< RMS of each antenna's input
    // How well the spurs are known: the mean and the RMS spread of the windows' offsets, and the
    // precision of an amplitude.
    double mean_window = 0;
    double window_spread = 0;
    float tone_precision = 0;

    int antennas() const { return channel.antennas(); }
};

/// The channel from any format's training: least squares, then smoothing across subcarriers.
class TrainingEstimator
{
public:
    /// `numerology` must outlive the estimator.
    TrainingEstimator(const Numerology& numerology, Training training, int antennas);

    const Training& training() const { return training_; }
    /// `layout.training` on the used subcarriers.
    const Samples& sent() const { return sent_; }
    /// The training's symbols, divided by that.
    const ResourceGrid& spectra() const { return spectra_; }
    const ChannelResponses& responses() const { return responses_; }

    /// Fills in `spectra`, and leaves `reader` tuned.
    void read(SymbolReader& reader, const SampleBuffer& buffer, const Tuning& tuning);
    /// The same from symbols that are already on the used subcarriers.
    void take(const ResourceGrid& symbols);
    /// Fills in `responses`. Until the antennas are whitened, the smoother must guess their noise.
    void fit(bool is_whitened);
    /// Fills in the channel and its errors, for a training sent `gain` times as strong as the data.
    void write(ChannelState& state, float gain = 1) const;

private:
    void follow_pilots();
    void separate(int antenna, int stream);

    const Numerology& numerology_;
    Training training_;
    ChannelSmoother smoother_;
    Samples sent_;
    float raw_variance_;
    ResourceGrid spectra_;
    ChannelResponses responses_;
    float noise_left_ = 0; ///< the shares that smoothing left, summed over the live antennas' pairs
};

/// Smooths a payload's channel, on its data subcarriers or all that it uses, given an entry's
/// noise.
void smooth_channel(const PayloadPlan& plan, ChannelMatrices& channel, float noise);

/// Maximum-ratio combining of a header symbol, of whose subcarriers `stream_of(k)` sends each
/// alone: Σ conj(h) y over the antennas. `reader` must be tuned to the data subcarriers.
template <class StreamOf>
Samples combine_antennas(SymbolReader& reader, const SampleBuffer& buffer, int window,
                         const ChannelMatrices& channel, const StreamOf& stream_of)
{
    Samples values(reader.count());
    Samples combined(reader.count());
    for (int antenna = 0; antenna < channel.antennas(); ++antenna) {
        reader.read(buffer, antenna, window, values.data());
        for (int k = 0; k < reader.count(); ++k) {
            combined[k] += conj_times(*channel.at(k, antenna, stream_of(k)), values[k]);
        }
    }
    return combined;
}

} // namespace gr::mzf::ofdm
