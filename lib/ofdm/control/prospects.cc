// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/control/prospects.h"

#include "ofdm/control/thresholds.h"
#include "ofdm/decoding/decision_tracker.h"
#include "support/small_matrices.h"
#include "support/vector_math.h"

#include <utility>

namespace gr::mzf::ofdm
{
namespace
{

float information_bits(const Frame& frame)
{
    const Observation& observation = frame.observation;
    return frame.payload->rate() *
           static_cast<float>(observation.streams * bits_per_symbol(observation.order));
}

/// Under phase noise the training's repeats differ across the signal's direction, and hardly along
/// it.
bool has_phase_noise(const Frame& frame)
{
    const OfdmLayout& layout = *frame.preamble;
    const int size = layout.fft_size;
    float along = 0;
    float across = 0;
    for (int a = 0; a < frame.samples.antennas(); ++a) {
        const float gain = frame.tuning.gains[a];
        const Sample dc = frame.tuning.dc[a];
        for (int slot = 0; slot < layout.streams; ++slot) {
            const Sample* first =
                frame.samples.at(a, frame.tuning.origin - frame.tuning.leads[a] +
                                        slot * layout.slot_length() + layout.training_prefix);
            // Each slot's own turn, so that a frequency offset does not count.
            Sample turn;
            for (int i = 0; i < size; ++i) {
                turn += conj_times((first[i + size] - dc) * gain, (first[i] - dc) * gain);
            }
            turn = phasor(std::arg(turn));
            for (int i = 0; i < size; ++i) {
                const Sample earlier = (first[i] - dc) * gain;
                const Sample later = times(first[i + size] - dc, turn) * gain;
                const Sample both = earlier + later;
                const Sample error = conj_times(both, later - earlier);
                const float weight = 1 / (energy(both) + 1e-20F);
                along += error.real() * error.real() * weight;
                across += error.imag() * error.imag() * weight;
            }
        }
    }
    return across > kPhaseNoiseRatio * along;
}

/// One antenna cannot tell, so there they are taken to be noisy.
bool has_noisy_pilots(const Frame& frame)
{
    const Observation& observation = frame.observation;
    const ChannelMatrices& channel = observation.start.channel;
    const float distortion = observation.tx_evm * observation.tx_evm *
                             energy(channel.at(), channel.size()) /
                             static_cast<float>(channel.subcarriers() * channel.antennas());
    return frame.training.live_antennas == 1 ||
           observation.noise_var + distortion >
               kNoisyPilots * (1 + frame.training.estimation_noise);
}

} // namespace

/// With G = HᴴH / noise, the capacity is log₂ det(I + (signal + EVM²) G) − log₂ det(I + EVM² G).
float capacity_margin_db(const ChannelMatrices& channel, float noise_var, float tx_evm, float bits)
{
    constexpr int kEnough = 16; // subcarriers, for a channel whose delays fit the prefix
    constexpr float kMostDb = 99;
    constexpr float kToleranceDb = 0.1F;
    const int streams = channel.streams();
    const int count = std::min(channel.subcarriers(), std::max(kEnough, channel.subcarriers() / 3));
    Samples grams(count * streams * streams);
    for (int i = 0; i < count; ++i) {
        gram_matrix(channel.at((2 * i + 1) * channel.subcarriers() / (2 * count)),
                    channel.antennas(), streams, &grams[i * streams * streams]);
    }
    const auto mean_log_det = [&](float power) {
        double total = 0;
        for (int i = 0; power > 0 && i < count; ++i) {
            total += std::log2(determinant_of_identity_plus(&grams[i * streams * streams], streams,
                                                            power / noise_var));
        }
        return total / count;
    };
    const float distortion = tx_evm * tx_evm;
    const double lost = mean_log_det(distortion);
    // The SNR of equal streams with that capacity falls about as the margin rises, so the secant
    // method needs few steps.
    const auto even_snr_db = [&](double capacity) {
        return static_cast<float>(10 * std::log10(std::exp2(capacity / streams) - 1 + 1e-12));
    };
    const auto excess_db = [&](float margin_db) {
        const float signal = std::pow(10.0F, -margin_db / 10);
        return even_snr_db(mean_log_det(signal + distortion) - lost) - even_snr_db(bits);
    };
    float margin_db = 0;
    float excess = excess_db(0);
    float step = excess;
    for (int round = 0; round < 8 && std::abs(step) > kToleranceDb; ++round) {
        step = std::clamp(margin_db + step, -kMostDb, kMostDb) - margin_db;
        const float before = std::exchange(excess, excess_db(margin_db += step));
        step = before != excess ? step * excess / (before - excess) : 0;
    }
    return std::isfinite(step) ? std::clamp(margin_db + step, -kMostDb, kMostDb) : -kMostDb;
}

float payload_margin_db(const Frame& frame)
{
    const Observation& observation = frame.observation;
    return capacity_margin_db(observation.segments[observation.segments.size() / 2].channel,
                              observation.noise_var, observation.tx_evm, information_bits(frame));
}

bool has_broken_off(const Observation& observation)
{
    const ChannelMatrices& channel = observation.start.channel;
    const auto noise = static_cast<float>(observation.antennas() * observation.subcarriers());
    const float least = noise + 0.1F * energy(channel.at(), channel.size());
    int silent = 0;
    for (int s = 0; s < observation.symbols(); ++s) {
        float power = 0;
        for (int a = 0; a < observation.antennas(); ++a) {
            power += energy(observation.received.at(a, s), observation.subcarriers());
        }
        silent += power < least ? 1 : 0;
    }
    return 2 * silent > observation.symbols();
}

Prospects assess(const Frame& frame)
{
    const Observation& observation = frame.observation;
    const Code code = frame.payload->is_convolutional() ? Code::convolutional : Code::ldpc;
    return {observation.streams,
            observation.antennas(),
            frame.payload->rate() < 1 ? code : Code::none,
            payload_margin_db(frame),
            capacity_margin_db(observation.start.channel, 1, 0, information_bits(frame)),
            DecisionTracker::is_needed(observation)};
}

void add_symptoms(const Frame& frame, Prospects& prospects)
{
    prospects.has_broken_off = has_broken_off(frame.observation);
    prospects.has_phase_noise = has_phase_noise(frame);
    prospects.has_noisy_pilots = has_noisy_pilots(frame);
}

} // namespace gr::mzf::ofdm
