// SPDX-License-Identifier: GPL-3.0-or-later
// Separates two QPSK streams with the blocks, from C++.
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/mzf/detector.h>
#include <gnuradio/mzf/q_optimizer.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

int main()
{
    constexpr int kUses = 1000;
    const std::vector<gr_complex> channel{{1, 0}, {0.8F, 0.3F}, {0.7F, -0.2F}, {0.9F, 0.4F}};
    std::mt19937 random(1);
    std::vector<std::vector<std::uint8_t>> sent(2);
    std::vector<std::vector<gr_complex>> received(2, std::vector<gr_complex>(kUses));
    for (int use = 0; use < kUses; ++use) {
        for (int stream = 0; stream < 2; ++stream) {
            const int label = sent[stream].emplace_back(random() % 4);
            const gr_complex symbol((label >> 1) * 2 - 1, (label & 1) * 2 - 1);
            for (int antenna = 0; antenna < 2; ++antenna) {
                received[antenna][use] += channel[2 * antenna + stream] * symbol / std::sqrt(2.0F);
            }
        }
    }

    gr::mzf::DetectorSettings stream_settings;
    gr::mzf::OptimizerSettings optimizer_settings;
    stream_settings.n_rx = stream_settings.n_tx = optimizer_settings.n_rx =
        optimizer_settings.n_tx = 2;
    stream_settings.order = optimizer_settings.order = 4;
    stream_settings.interval = kUses;
    stream_settings.output = gr::mzf::Output::index;
    const auto detector = gr::mzf::detector::make(stream_settings);
    const auto optimizer = gr::mzf::q_optimizer::make(optimizer_settings);

    const auto top = gr::make_top_block("example");
    const std::vector sinks{gr::blocks::vector_sink_b::make(), gr::blocks::vector_sink_b::make()};
    for (int port = 0; port < 2; ++port) {
        top->connect(gr::blocks::vector_source_c::make(received[port]), 0, detector, port);
        top->connect(detector, port, sinks[port], 0);
    }
    top->connect(gr::blocks::vector_source_c::make(channel, false, 4), 0, detector, 2);
    top->msg_connect(detector, "channel", optimizer, "channel");
    top->msg_connect(optimizer, "weights", detector, "weights");
    top->run();

    const bool right = sinks[0]->data() == sent[0] && sinks[1]->data() == sent[1];
    std::cout << detector->counts()["vectors"] << " vectors, " << (right ? "all right" : "wrong")
              << '\n';
    return right ? 0 : 1;
}
