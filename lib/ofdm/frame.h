// SPDX-License-Identifier: GPL-3.0-or-later
// A received frame, and what a frame format must say about it. All else here serves every format.
#pragma once

#include "ofdm/estimation/observation.h"
#include "ofdm/estimation/payload_plan.h"
#include "ofdm/estimation/training_estimator.h"
#include "ofdm/figures.h"
#include "ofdm/residual/whitener.h"
#include "ofdm/sync/synchronizer.h"
#include "support/counters.h"

namespace gr::mzf::ofdm
{

struct Frame;

/// Positions in the input, from `first` up to `end`.
struct Span {
    std::int64_t first;
    std::int64_t end;
};

/// What a frame's transmitter sent, at any scale.
struct Waveform {
    std::vector<Samples> streams;
    std::vector<int> joints = {}; ///< where symbols meet, unless every transmitter joins them alike
    int preamble = 0; ///< samples that may have been mapped to the antennas in another way
};

/// The format's part of one frame.
class Payload
{
public:
    virtual ~Payload() = default;

    /// For a space-time code: turns the observation into one of independent streams.
    virtual void arrange(Observation& /*observation*/) {}
    /// The way back, for the symbols of those streams.
    virtual StreamSymbols as_sent(const StreamSymbols& symbols) const { return symbols; }

    /// The code's rate, or 1 without a code.
    virtual float rate() const = 0;
    /// Whether a code that it has is of the kind whose `extrinsic` takes much more time.
    virtual bool is_convolutional() const { return true; }
    /// Whether every check holds. Unless null, `extrinsic` gets what the code says of each bit.
    virtual bool decode(const BitLlrs& llrs, BitLlrs* extrinsic) = 0;
    /// May add figures from the channel at the input: on the data subcarriers, then any pilots.
    virtual void report_channel(const ChannelMatrices& /*channel*/, Figures& /*figures*/) const {}
    /// What sets it apart from another frame with the same bytes, once it has been decoded.
    virtual int serial() const = 0;
    /// Hands the last decisions to the frame: its `bytes` and `packets`.
    virtual void deliver(Frame& frame) = 0;
};

/// One frame on its way from samples to payload. Each stage fills in the next part.
struct Frame {
    // FrameFinder, with the format
    std::int64_t offset = 0;              ///< the input position of its start, to a few samples
    const OfdmLayout* preamble = nullptr; ///< of the training that it was found by
    SharedWhitener whitener; ///< if there is one, all below is of its outputs, but `samples`
    Tuning tuning;
    ChannelState training;
    PayloadPlan plan;
    std::unique_ptr<Payload> payload;
    SampleBuffer samples{0};         ///< as they came, from Whitener::kMostLag before its start
    bool overlaps = false;           ///< another frame
    bool follows_bad_header = false; ///< so closely that it may have spoilt that one
    bool is_found_again = false;     ///< by a second search of the same samples

    // observe_frame
    Observation observation;
    StreamSymbols equalized; ///< unbiased LMMSE, on request
    float snr_db = 0;

    // FrameDecoder
    Trace trace;
    int passes = 0;
    int skipped_passes = 0; ///< that it would have been allowed, had there been time
    bool intact = false;
    Bytes bytes;                ///< as decided, good or not
    std::vector<Bytes> packets; ///< the parts of it whose check holds
    SymbolLabels labels;        ///< on request

    Figures figures; ///< for users: nothing reads them back

    std::int64_t end() const { return tuning.origin + plan.length; }
};

/// Says where training, pilots and bits lie. Only the receiver's calling thread uses it.
class FrameFormat
{
public:
    enum class Header : std::uint8_t {
        incomplete, ///< more samples are needed
        bad,
        foreign, ///< good, but of a frame that cannot be decoded; the format has counted it
        good,
    };

    virtual ~FrameFormat() = default;

    /// The training by which frames are found.
    virtual const Numerology& preamble() const = 0;
    /// Samples of a frame before that training.
    virtual int lead() const { return 0; }
    /// Samples from the start of that training to the end of the shortest frame.
    virtual int shortest_frame() const = 0;
    /// A frame can spoil the header of one whose origin is up to so many samples before its own.
    int header_reach() const { return lead() + shortest_frame() + 4 * preamble().layout.fft_size; }
    /// Whether to look for further frames inside one, at some cost in speed.
    virtual bool may_overlap() const = 0;

    /// Given `tuning` and `training`, fills in `plan`, `payload` and the header's figures.
    /// It must not depend on samples past the frame's end.
    virtual Header read_header(const SampleBuffer& buffer, const FrameTiming& timing,
                               Frame& frame) = 0;
    /// Of an intact frame.
    virtual Waveform resend(const Frame& frame) = 0;
    /// Sees every decoded frame, in order.
    virtual void account(Frame& frame) = 0;
    /// Safe from any thread.
    virtual Counts counts() const = 0;
};

} // namespace gr::mzf::ofdm
