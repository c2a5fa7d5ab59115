// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/space_time.h"

#include "wifi/frame/tones.h"

namespace gr::mzf::wifi
{

void pair_symbols(const Mode& mode, ofdm::Observation& seen)
{
    const int streams = 2 * mode.streams;
    Samples received;
    received.reserve(seen.received.size());
    for (int antenna = 0; antenna < 2 * seen.antennas; ++antenna) {
        for (int symbol = antenna % 2; symbol < seen.symbols; symbol += 2) {
            const Sample* row = &seen.received[seen.row(antenna / 2, symbol)];
            for (int k = 0; k < seen.subcarriers; ++k) {
                received.push_back(antenna % 2 == 0 ? row[k] : std::conj(row[k]));
            }
        }
    }
    ofdm::TrackingStart& start = seen.start;
    Samples channel(seen.subcarriers * 2 * seen.antennas * streams);
    for (int sent = 0; sent < seen.streams; ++sent) {
        const auto [stream, mirrored] = space_time_source(mode, sent);
        for (int row = 0; row < seen.subcarriers * seen.antennas; ++row) {
            const Sample gain = start.channel[row * seen.streams + sent];
            Sample* first = &channel[2 * row * streams + 2 * stream];
            first[mirrored ? 1 : 0] = mirrored ? -gain : gain;
            first[streams + (mirrored ? 0 : 1)] = std::conj(gain);
        }
    }
    seen.received = std::move(received);
    seen.antennas *= 2;
    seen.streams = streams;
    seen.symbols /= 2;
    start.channel = std::move(channel);
    start.times.assign(streams, (start.times[0] - 0.5) / 2);
    start.phases.assign(streams, std::vector<double>(seen.symbols));
    start.motion *= 4;
    start.spurs.clear(); // they keep the training's estimate
}

} // namespace gr::mzf::wifi
