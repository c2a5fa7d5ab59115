// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "ofdm/packet_statistics.h"
#include "packet/burst_builder.h"
#include "packet/sequence_tracker.h"

namespace gr::mzf::packet
{

/// The frames that BurstBuilder makes.
class PacketFormat final : public ofdm::FrameFormat
{
public:
    /// Only a layout without a header reads `fixed`. Throws std::invalid_argument for a wrong one.
    PacketFormat(const OfdmLayout& layout, const OfdmFormat& fixed);

    const ofdm::Numerology& preamble() const override { return numerology_; }
    int shortest_frame() const override;
    bool may_overlap() const override { return false; }
    Header read_header(const ofdm::SampleBuffer& buffer, const ofdm::FrameTiming& timing,
                       ofdm::Frame& frame) override;
    ofdm::Waveform resend(const ofdm::Frame& frame) override;
    void account(ofdm::Frame& frame) override;
    Counts counts() const override;

    /// Gives `frame` the payload that `header` announces, and returns the shape of its bits.
    /// Throws std::invalid_argument for one that a layout without a header cannot have.
    ofdm::BitLlrs::Shape expect(const FrameHeader& header, ofdm::Frame& frame) const;

private:
    std::optional<FrameHeader> decode_header(const ofdm::SampleBuffer& buffer,
                                             const ofdm::Frame& frame);

    ofdm::Numerology numerology_;
    BodyCodec body_;
    HeaderCodec header_codec_;
    ofdm::SymbolReader reader_;
    ofdm::PacketStatistics statistics_;
    Counters missed_{{"missed"}};
    SequenceTracker sequences_;
    std::optional<BurstBuilder> builder_; ///< once a frame needs it
};

} // namespace gr::mzf::packet
