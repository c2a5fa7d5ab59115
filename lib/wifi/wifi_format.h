// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "ofdm/packet_statistics.h"
#include "wifi/frame/signal_fields.h"
#include "wifi/frame/transmitter.h"

namespace gr::mzf::wifi
{

/// 802.11's OFDM frames at 20 MS/s. They are found by their L-LTF, which is where the origin lies.
class WifiFormat final : public ofdm::FrameFormat
{
public:
    WifiFormat();

    const ofdm::Numerology& preamble() const override { return numerology_of({}); }
    int lead() const override;
    int shortest_frame() const override;
    /// L-SIG has only a parity bit, so a length may be false.
    bool may_overlap() const override { return true; }
    Header read_header(const ofdm::SampleBuffer& buffer, const ofdm::FrameTiming& timing,
                       ofdm::Frame& frame) override;
    ofdm::Waveform resend(const ofdm::Frame& frame) override;
    void account(ofdm::Frame& frame) override { statistics_.add(frame); }
    Counts counts() const override { return merged(statistics_.counts(), unsupported_.counts()); }

private:
    /// One signal symbol, combined over the antennas.
    struct SignalSymbol {
        std::array<float, kSignalBits> real{}, imaginary{};
        bool is_rotated = false;
    };

    const ofdm::Numerology& numerology_of(const Mode& mode) const;
    SignalSymbol read_signal(const ofdm::SampleBuffer& buffer, const ofdm::Frame& frame,
                             int symbol);
    static Signal classify(const Mode& legacy, const SignalSymbol& second,
                           const SignalSymbol& third);
    void expect(const Mode& mode, const ofdm::FrameTiming& timing, ofdm::Frame& frame) const;

    std::map<std::tuple<Standard, int, bool>, ofdm::Numerology> numerologies_;
    ofdm::SymbolReader reader_{kFftSize};
    Transmitter transmitter_{{}, 1, 1, 0};
    ofdm::PacketStatistics statistics_;
    Counters unsupported_{{kUnsupportedNames.begin(), kUnsupportedNames.end()}};
};

} // namespace gr::mzf::wifi
