// SPDX-License-Identifier: GPL-3.0-or-later
#include "message_fuzzing.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/mzf/detector.h>
#include <gnuradio/mzf/q_optimizer.h>
#include <gnuradio/top_block.h>

#include <gtest/gtest.h>

#include <random>

namespace gr::mzf
{
namespace
{

TEST(Messages, DamageIsRefusedOrHarmless)
{
    std::mt19937 random(4);
    std::array<int, 4> reached{};
    for (int trial = 0; trial < 2000; ++trial) {
        std::vector<std::uint8_t> bytes(200);
        std::generate(bytes.begin(), bytes.end(), [&] { return random(); });
        ++reached.at(fuzzing::MessageFuzzer(bytes.data(), bytes.size()).run());
    }
    for (const int count : reached) {
        EXPECT_GT(count, 50);
    }
}

class EachSource : public testing::TestWithParam<Csi>
{
};

/// Two antennas whose channel swaps the streams in every other interval, and is zero in the last.
TEST_P(EachSource, TheBlocksFollowTheChannel)
{
    constexpr int kIntervals = 40;
    constexpr int kInterval = 13;
    DetectorSettings settings;
    OptimizerSettings optimizer_settings;
    settings.n_rx = settings.n_tx = optimizer_settings.n_rx = optimizer_settings.n_tx = 2;
    settings.order = optimizer_settings.order = 16;
    settings.interval = kInterval;
    settings.csi = GetParam();
    const auto block = detector::make(settings);
    const auto optimizer = q_optimizer::make(optimizer_settings);
    block->set_max_noutput_items(7);
    // The zero channel draws warnings, which would look like faults in a passing run.
    block->set_log_level("error");
    optimizer->set_log_level("error");

    const auto points = Alphabet(16).points();
    std::array<std::vector<gr_complex>, 3> inputs;
    std::vector<tag_t> tags(kIntervals);
    for (int i = 0; i < kIntervals; ++i) {
        const float swap = i % 2;
        std::vector<gr_complex> channel{1 - swap, swap, swap, 1 - swap};
        if (i + 1 == kIntervals) {
            channel.assign(4, 0);
        }
        inputs[i % 2].insert(inputs[i % 2].end(), kInterval, points[0b1001]);
        inputs[1 - i % 2].insert(inputs[1 - i % 2].end(), kInterval, points[0b0110]);
        inputs[2].insert(inputs[2].end(), channel.begin(), channel.end());
        tags[i].offset = i * kInterval;
        tags[i].key = pmt::intern("channel");
        tags[i].value = make_fields(
            {{"H", pmt::init_c32vector(4, channel)}, {"offset", pmt::from_uint64(tags[i].offset)}});
        if (settings.csi == Csi::message) {
            block->_post(tags[i].key, tags[i].value);
        }
    }

    const auto top = make_top_block("test");
    const std::array sinks{blocks::vector_sink_b::make(), blocks::vector_sink_b::make()};
    for (int port = 0; port < 2; ++port) {
        top->connect(blocks::vector_source_c::make(inputs[port], false, 1, tags), 0, block, port);
        top->connect(block, port, sinks[port], 0);
    }
    if (settings.csi == Csi::stream) {
        top->connect(blocks::vector_source_c::make(inputs[2], false, 4), 0, block, 2);
    }
    top->msg_connect(block, "channel", optimizer, "channel");
    top->msg_connect(optimizer, "weights", block, "weights");
    top->run();

    const auto bits = sinks[0]->data();
    ASSERT_EQ(bits.size(), 4U * kIntervals * kInterval);
    for (int bit = 0; bit < 4 * (kIntervals - 1) * kInterval; ++bit) {
        ASSERT_EQ(bits[bit], (0b1001 >> (3 - bit % 4)) & 1) << bit;
    }
    EXPECT_EQ(sinks[1]->tags().size(), kIntervals + 1U);
    EXPECT_EQ(block->counts()["unreliable"], 1U);
}

INSTANTIATE_TEST_SUITE_P(Csi, EachSource, testing::Values(Csi::stream, Csi::tag, Csi::message));

} // namespace
} // namespace gr::mzf
