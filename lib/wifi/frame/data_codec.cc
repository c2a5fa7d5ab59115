// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/frame/data_codec.h"

#include "coding/bit_packing.h"
#include "coding/scrambler.h"
#include "support/checks.h"
#include "wifi/frame/signal_fields.h"

#include <algorithm>
#include <limits>

namespace gr::mzf::wifi
{
namespace
{

constexpr int kServiceBytes = kServiceBits / 8;

} // namespace

DataCodec::DataCodec(const Mode& mode)
    : mode_(mode), symbols_(mode.symbols()), placement_(&BitPlacement::of(mode)), psdu_(mode.length)
{
}

int DataCodec::field_bits() const
{
    return mode_.ldpc ? mode_.ldpc_frame().payload : symbols_ * mode_.data_bits_per_symbol();
}

int DataCodec::tail_start() const
{
    return mode_.standard == Standard::vht ? field_bits() - kTailBits
                                           : kServiceBits + 8 * mode_.length;
}

Bytes DataCodec::encode(const Bytes& psdu, int scrambler_seed) const
{
    if (psdu.size() != psdu_.size()) {
        refuse("the PSDU has ", psdu.size(), " bytes, but the mode says ", mode_.length);
    }
    Bytes field =
        wifi_scrambling(in_range("scrambler_seed", scrambler_seed, 0, 127), (field_bits() + 7) / 8);
    if (mode_.standard == Standard::vht) {
        field[1] ^= vht_signal_b_crc(find_subframes(psdu, {0, mode_.length}, mode_.standard).end);
    }
    std::transform(psdu.begin(), psdu.end(), &field[kServiceBytes], &field[kServiceBytes],
                   std::bit_xor<>());
    Bytes bits = unpack_bits(field, BitOrder::low_first);
    bits.resize(field_bits());
    if (!mode_.ldpc) {
        std::fill_n(&bits[tail_start()], kTailBits, 0);
    }
    const Bytes code = mode_.ldpc ? mode_.ldpc_frame().encode(bits) : convolve(bits);
    Bytes air(size());
    placement_->to_air(code.data(), symbols_, air.data());
    return air;
}

bool DataCodec::decode(const float* llrs, float* extrinsic)
{
    thread_local Viterbi viterbi;
    thread_local Bcjr bcjr;
    thread_local LdpcFrameDecoder ldpc;
    thread_local std::vector<float> scratch, known;
    thread_local Bytes bits;
    scratch.resize(symbols_ * placement_->code_bits());
    bits.resize(field_bits());
    float* const code = scratch.data();
    placement_->from_air(llrs, symbols_, code);
    if (mode_.ldpc) {
        ldpc.decode(mode_.ldpc_frame(), code, bits.data(), extrinsic != nullptr ? code : nullptr,
                    known_bits(known));
    } else if (extrinsic != nullptr) {
        // Padding may follow the tail, so the tail counts among the known bits.
        bcjr.decode(code, field_bits(), bits.data(), code, known_bits(known), Ending::open);
    } else {
        viterbi.decode(code, tail_start(), bits.data());
    }
    if (extrinsic != nullptr) {
        placement_->to_air(code, symbols_, extrinsic);
    }
    return accept(bits.data());
}

const float* DataCodec::known_bits(std::vector<float>& known) const
{
    constexpr float kSure = std::numeric_limits<float>::infinity();
    if (mode_.ldpc && good_mpdus_.empty()) {
        return nullptr;
    }
    const int field_bytes = (field_bits() + 7) / 8;
    known.assign(8 * field_bytes, 0);
    if (seed_checked_) {
        const Bytes scrambling = wifi_scrambling(seed_, field_bytes);
        const auto fix = [&](int index, unsigned byte) {
            for (int bit = 0; bit < 8; ++bit) {
                known[8 * index + bit] =
                    std::array{-kSure, kSure}[((byte ^ scrambling[index]) >> bit) & 1U];
            }
        };
        const int delimiter = mode_.aggregation ? kDelimiterBytes : 0;
        for (const Span mpdu : good_mpdus_) {
            for (int i = mpdu.start - delimiter; i < mpdu.end(); ++i) {
                fix(kServiceBytes + i, psdu_[i]);
            }
        }
        if (!good_mpdus_.empty()) {
            fix(0, 0);
            known[7] = 0; // SERVICE bit 7 is reserved: a good FCS says nothing of it
        }
        // Pad bits are taken as 0. They follow the tail, so a wrong guess cannot harm the PSDU.
        for (int i = kServiceBytes + mode_.length;
             i < field_bytes && mode_.standard != Standard::vht; ++i) {
            fix(i, 0);
        }
    }
    if (!mode_.ldpc) {
        std::fill_n(&known[tail_start()], kTailBits, -kSure);
    }
    return known.data();
}

bool DataCodec::accept(const std::uint8_t* bits)
{
    Bytes field = pack_bits(bits, kServiceBytes + mode_.length, BitOrder::low_first);
    if (good_mpdus_.empty()) {
        seed_ = wifi_scrambler_seed(field[0]);
    }
    const Bytes scrambling = wifi_scrambling(seed_, field.size());
    std::transform(field.begin(), field.end(), scrambling.begin(), field.begin(), std::bit_xor<>());
    const int delimiter = mode_.aggregation ? kDelimiterBytes : 0;
    for (const Span mpdu : good_mpdus_) {
        std::copy_n(&psdu_[mpdu.start - delimiter], delimiter + mpdu.size,
                    &field[kServiceBytes + mpdu.start - delimiter]);
    }
    std::copy(field.begin() + kServiceBytes, field.end(), psdu_.begin());
    const bool complete = find_mpdus();
    seed_checked_ = !good_mpdus_.empty() || (seed_ != 0 && field[0] == 0 && field[1] == 0);
    return complete;
}

bool DataCodec::find_mpdus()
{
    if (!mode_.aggregation) {
        good_mpdus_.assign(fcs_holds(psdu_.data(), mode_.length) ? 1 : 0, {0, mode_.length});
        return !good_mpdus_.empty();
    }
    // Starting afresh at each kept MPDU stops a false delimiter from hiding it.
    std::vector<Span> good;
    bool intact = true;
    int start = 0;
    for (std::size_t i = 0; i <= good_mpdus_.size(); ++i) {
        const int end =
            i == good_mpdus_.size() ? mode_.length : good_mpdus_[i].start - kDelimiterBytes;
        const Subframes found = find_subframes(psdu_, {start, end - start}, mode_.standard);
        good.insert(good.end(), found.good.begin(), found.good.end());
        intact = intact && found.intact;
        start = end;
    }
    good_mpdus_ = std::move(good);
    return intact && !good_mpdus_.empty();
}

std::vector<Bytes> DataCodec::mpdus() const
{
    std::vector<Bytes> mpdus;
    mpdus.reserve(good_mpdus_.size());
    for (const Span mpdu : good_mpdus_) {
        mpdus.emplace_back(psdu_.begin() + mpdu.start, psdu_.begin() + mpdu.end());
    }
    return mpdus;
}

} // namespace gr::mzf::wifi
