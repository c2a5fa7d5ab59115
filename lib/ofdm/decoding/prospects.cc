// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/prospects.h"

#include "ofdm/decoding/soft_symbols.h"
#include "support/vector_math.h"

namespace gr::mzf::ofdm
{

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

bool carries(const Observation& observation, const ChannelMatrices& channel, float rate,
             float margin_db)
{
    const auto bits = static_cast<float>(observation.streams * bits_per_symbol(observation.order));
    return capacity(channel, observation.noise_var, observation.tx_evm, margin_db) >= rate * bits;
}

bool is_hopeless(const Observation& observation, float rate)
{
    return !carries(observation, observation.segments[observation.segments.size() / 2].channel,
                    rate, rate < 1 ? 1 : 4);
}

bool training_carries(const Observation& observation, float rate, float margin_db)
{
    const auto bits = static_cast<float>(observation.streams * bits_per_symbol(observation.order));
    return capacity(observation.start.channel, 1, 0, margin_db) >= rate * bits;
}

bool is_beyond_repair(const Frame& frame)
{
    return has_broken_off(frame.observation) ||
           !(training_carries(frame.observation, frame.payload->rate(), -8) ||
             has_phase_noise(frame));
}

bool has_phase_noise(const Frame& frame)
{
    // Noise alone passes this in about one training of a thousand on one antenna.
    constexpr float kLeastRatio = 2.2F;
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
    return across > kLeastRatio * along;
}

bool shows_fault(const Frame& frame)
{
    const Observation& observation = frame.observation;
    const ChannelMatrices& channel = observation.start.channel;
    const float distortion = observation.tx_evm * observation.tx_evm *
                             energy(channel.at(), channel.size()) /
                             static_cast<float>(channel.subcarriers() * channel.antennas());
    return frame.training.live_antennas == 1 ||
           observation.noise_var + distortion > 1.4F * (1 + frame.training.estimation_noise);
}

} // namespace gr::mzf::ofdm
