// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "wifi/frame/bit_placement.h"
#include "wifi/frame/mpdu.h"

namespace gr::mzf::wifi
{

/// One frame's data field, between its PSDU and its bits on the air. Those, and their LLRs, are
/// ordered (spatial stream, symbol, data subcarrier, bit of the label of `Alphabet(order)`).
///
/// It is cheap to make: the decoders and their memory belong to the calling thread.
class DataCodec
{
public:
    /// The mode must have no fault, and a length from 1 to its `max_length`.
    explicit DataCodec(const Mode& mode);

    /// Bits on the air.
    int size() const { return symbols_ * mode_.coded_bits_per_symbol(); }

    /// `psdu` has the mode's length, and `scrambler_seed` is 1 to 127.
    Bytes encode(const Bytes& psdu, int scrambler_seed) const;

    /// True when every FCS in the PSDU holds. An MPDU that once held is kept through later calls.
    /// Unless null, `extrinsic` gets `size()` finite LLRs, and may be `llrs` itself. Kept MPDUs,
    /// SERVICE, tail and padding are then priors where known.
    bool decode(const float* llrs, float* extrinsic = nullptr);

    /// As last decided, good or not.
    const Bytes& psdu() const { return psdu_; }
    /// Those whose FCS holds, FCS included, in order.
    std::vector<Bytes> mpdus() const;
    int scrambler_seed() const { return seed_; }

private:
    /// SERVICE, PSDU, padding and tail.
    int field_bits() const;
    /// Where the convolutional code's tail starts.
    int tail_start() const;
    const float* known_bits(std::vector<float>& known) const;
    bool accept(const std::uint8_t* bits);
    bool find_mpdus();

    Mode mode_;
    int symbols_;
    const BitPlacement* placement_;
    Bytes psdu_;
    std::vector<Span> good_mpdus_; ///< MPDUs whose FCS has held, in order
    int seed_ = 0;
    bool seed_checked_ = false;
};

} // namespace gr::mzf::wifi
