// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/space_time.h"

#include "wifi/frame/tones.h"

namespace gr::mzf::wifi
{

void pair_symbols(const Mode& mode, ofdm::Observation& observation)
{
    const int streams = 2 * mode.streams;
    const int count = observation.subcarriers();
    ofdm::ResourceGrid received({2 * observation.antennas(), observation.symbols() / 2, count});
    for (int antenna = 0; antenna < observation.antennas(); ++antenna) {
        for (int pair = 0; pair < received.symbols(); ++pair) {
            const Sample* first = observation.received.at(antenna, 2 * pair);
            std::copy_n(first, count, received.at(2 * antenna, pair));
            std::transform(first + count, first + 2 * count, received.at(2 * antenna + 1, pair),
                           [](Sample y) { return std::conj(y); });
        }
    }
    // Alamouti: (y₁, y₂*) = (h₁, h₂*) a + (−h₂, h₁*) b*, where the second antenna is the mirrored.
    ofdm::TrackingStart& start = observation.start;
    ofdm::ChannelMatrices channel({count, received.antennas(), streams});
    for (int sent = 0; sent < observation.streams; ++sent) {
        const auto [stream, mirrored] = space_time_source(mode, sent);
        for (int k = 0; k < count; ++k) {
            for (int antenna = 0; antenna < observation.antennas(); ++antenna) {
                const Sample gain = *start.channel.at(k, antenna, sent);
                *channel.at(k, 2 * antenna, 2 * stream + (mirrored ? 1 : 0)) =
                    mirrored ? -gain : gain;
                *channel.at(k, 2 * antenna + 1, 2 * stream + (mirrored ? 0 : 1)) = std::conj(gain);
            }
        }
    }
    observation.received = std::move(received);
    observation.streams = streams;
    start.channel = std::move(channel);
    start.times.assign(streams, (start.times[0] - 0.5) / 2);
    start.phases = ofdm::StreamPhases({streams, observation.symbols()});
    start.motion *= 4;
    start.spurs.clear(); // they keep the training's estimate
    std::vector<float>& reliabilities = observation.reliabilities;
    for (std::size_t pair = 0; pair < reliabilities.size() / 2; ++pair) {
        reliabilities[pair] = 2 / (1 / reliabilities[2 * pair] + 1 / reliabilities[2 * pair + 1]);
    }
    reliabilities.resize(reliabilities.size() / 2);
}

ofdm::StreamSymbols unpair_symbols(const Mode& mode, const ofdm::StreamSymbols& paired)
{
    const int count = paired.subcarriers();
    ofdm::StreamSymbols symbols({mode.space_time_streams(), 2 * paired.symbols(), count});
    for (int sent = 0; sent < symbols.streams(); ++sent) {
        const auto [stream, mirrored] = space_time_source(mode, sent);
        for (int pair = 0; pair < paired.symbols(); ++pair) {
            const Sample* first = paired.at(2 * stream + (mirrored ? 1 : 0), pair);
            const Sample* second = paired.at(2 * stream + (mirrored ? 0 : 1), pair);
            for (int k = 0; k < count; ++k) {
                *symbols.at(sent, 2 * pair, k) = mirrored ? -first[k] : first[k];
                *symbols.at(sent, 2 * pair + 1, k) = std::conj(second[k]);
            }
        }
    }
    return symbols;
}

} // namespace gr::mzf::wifi
