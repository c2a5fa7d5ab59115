// SPDX-License-Identifier: GPL-3.0-or-later
// The frame builder and the receiver without a flowgraph, so that the sanitizers see all of them.
#include "ofdm/receiver.h"
#include "packet/burst_builder.h"
#include "packet/packet_format.h"
#include "wifi/frame/transmitter.h"
#include "wifi/wifi_format.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace gr::mzf::ofdm
{
namespace
{

using namespace packet;

OfdmLayout test_layout(int streams, int header_symbols = 2)
{
    std::mt19937 random(3);
    OfdmLayout layout{streams, 64, 16, {}, {7, 21, 43, 57}, {}, Samples(64), 32, 1, header_symbols};
    for (int bin = 1; bin < 64; ++bin) {
        layout.training[bin] = random() % 2 == 0 ? 1 : -1;
        const auto& pilots = layout.pilot_bins;
        if ((bin <= 26 || bin >= 38) && std::count(pilots.begin(), pilots.end(), bin) == 0) {
            layout.data_bins.push_back(bin);
        }
    }
    layout.pilots.assign(4 * streams, 1);
    layout.validate();
    return layout;
}

/// Pushes in pieces of random size, and returns the frames.
std::vector<std::unique_ptr<Frame>> receive(std::unique_ptr<FrameFormat> format,
                                            const std::vector<Samples>& rows, std::mt19937& random)
{
    const ReceiverOptions options{{}, ReceiverOptions::kDefaultPasses, 3, true, true, true};
    Receiver receiver(std::move(format), static_cast<int>(rows.size()), options);
    std::vector<std::unique_ptr<Frame>> frames;
    for (std::size_t at = 0; at < rows[0].size();) {
        const auto count = std::min<std::size_t>(1 + random() % 700, rows[0].size() - at);
        std::vector<const Sample*> pieces(rows.size());
        std::transform(rows.begin(), rows.end(), pieces.begin(),
                       [at](const Samples& row) { return &row[at]; });
        receiver.push(pieces.data(), static_cast<int>(count));
        at += count;
        while (auto frame = receiver.next(at == rows[0].size())) {
            frames.push_back(std::move(frame));
        }
    }
    return frames;
}

TEST(OfdmFrames, RoundTripAtEveryRateAndStreamCount)
{
    std::mt19937 random(1);
    for (const int streams : {1, 2, 3, 8}) {
        for (int rate = 0; rate < 4; ++rate) {
            const OfdmLayout layout = test_layout(streams);
            const OfdmFormat format{64, static_cast<CodeRate>(rate), 0};
            Bytes payload(random() % 400);
            std::generate(payload.begin(), payload.end(), random);
            const auto frames = receive(std::make_unique<PacketFormat>(layout, format),
                                        BurstBuilder(layout, format, 0.2F).build(payload), random);
            ASSERT_EQ(frames.size(), 1U) << streams << " streams";
            EXPECT_EQ(frames[0]->packets, std::vector<Bytes>{payload});
        }
    }
}

/// Pieces of the bursts at absurd levels, overlapping and under tones, which sets the tracker going
/// too.
void expect_finite_estimates(std::unique_ptr<FrameFormat> format,
                             const std::vector<std::vector<Samples>>& bursts)
{
    std::mt19937 random(2);
    const std::vector<float> factors{1, 1, 1, 1, 0.7F, 0, 1e-20F, 1e14F, 1e25F, NAN};
    std::vector<Samples> rows(2);
    for (int piece = 0; piece < 300; ++piece) {
        const auto& burst = bursts[random() % bursts.size()];
        const std::size_t first = random() % 2 == 0 ? 0 : random() % 400;
        const std::size_t last = std::min<std::size_t>(first + random() % 2000, burst[0].size());
        const float tone = random() % 4 == 0 ? 0.05F : 0;
        const std::size_t overlap = random() % 3 == 0 ? random() % 1500 : 0;
        const std::size_t start = rows[0].size() - std::min(overlap, rows[0].size());
        for (int antenna = 0; antenna < 2; ++antenna) {
            const float factor = factors[random() % factors.size()];
            for (std::size_t i = first; i < last; ++i) {
                const Sample mixed = burst[0][i] + burst[1][i] * phasor(antenna);
                rows[antenna].resize(std::max(rows[antenna].size(), start + i - first + 1));
                rows[antenna][start + i - first] +=
                    (mixed + tone * phasor(0.9 * static_cast<double>(i))) * factor;
            }
        }
    }
    const auto frames = receive(std::move(format), rows, random);
    EXPECT_GT(frames.size(), 25U);
    for (const auto& frame : frames) {
        const Observation& observation = frame->observation;
        ASSERT_TRUE(std::isnormal(observation.noise_var) && observation.noise_var > 0)
            << observation.noise_var;
        ASSERT_TRUE(std::isfinite(observation.tx_evm));
        ASSERT_TRUE(frame->figures.has("snr_db"));
        for (const auto& [name, value] : frame->figures.entries()) {
            const double* number = std::get_if<double>(&value);
            // These two figures are NaN where the frame cannot show them.
            ASSERT_TRUE(number == nullptr || std::isfinite(*number) ||
                        name == std::string("gain_db") || name == std::string("tx_evm"))
                << name;
        }
    }
}

TEST(OfdmFrames, ShreddedSignalsLeaveFiniteEstimates)
{
    for (const int header_symbols : {0, 2}) {
        const OfdmLayout layout = test_layout(2, header_symbols);
        const OfdmFormat format{16, header_symbols > 0 ? CodeRate::half : CodeRate::none, 8};
        expect_finite_estimates(std::make_unique<PacketFormat>(layout, format),
                                {BurstBuilder(layout, format, 0.2F).build(Bytes(300))});
    }
}

TEST(WifiReceiver, ShreddedSignalsLeaveFiniteEstimates)
{
    using wifi::Standard;
    std::vector<std::vector<Samples>> bursts;
    for (const wifi::Mode& mode :
         {wifi::Mode{Standard::legacy, 0}, wifi::Mode{Standard::ht, 11, 2, 0, 0, true},
          wifi::Mode{Standard::ht, 3, 1, 1}, wifi::Mode{Standard::vht, 2, 2, 0, 0, false, true}}) {
        bursts.push_back(
            wifi::Transmitter(mode, 2, 0.2F, 1).build(Bytes(mode.mcs == 0 ? 40 : 300)));
    }
    expect_finite_estimates(std::make_unique<wifi::WifiFormat>(), bursts);
}

TEST(OfdmHeader, AnySingleFlippedBitIsRefused)
{
    const Bytes good = serialize_header({4095, 256, CodeRate::five_sixths, 12345});
    ASSERT_EQ(parse_header(good).value().sequence, 12345);
    for (int bit = 0; bit < 8 * kHeaderBytes; ++bit) {
        Bytes bad = good;
        bad[bit / 8] ^= 1U << (bit % 8);
        EXPECT_FALSE(parse_header(bad)) << bit;
    }
}

} // namespace
} // namespace gr::mzf::ofdm
