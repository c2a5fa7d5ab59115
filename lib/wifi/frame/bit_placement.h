// SPDX-License-Identifier: GPL-3.0-or-later
// Puncturing, stream parser, interleaver and LDPC tone mapping, as one table for each mode.
#pragma once

#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// Moves values between the encoder's order and the air's, which is (spatial stream, symbol, data
/// subcarrier, bit of the label).
class BitPlacement
{
public:
    /// Built once for each mode, and kept. Any thread may call it.
    static const BitPlacement& of(const Mode& mode);

    /// Encoder outputs for each symbol, punctured ones included.
    int code_bits() const { return code_bits_; }

    template <class T>
    void to_air(const T* code, int symbols, T* air) const
    {
        for_each(symbols, [=](int in_code, int on_air) { air[on_air] = code[in_code]; });
    }

    /// Punctured places get 0.
    void from_air(const float* air, int symbols, float* code) const;

private:
    explicit BitPlacement(const Mode& mode);

    template <class Move>
    void for_each(int symbols, Move move) const
    {
        const int per_stream = static_cast<int>(sources_.size()) / streams_;
        for (int symbol = 0; symbol < symbols; ++symbol) {
            for (int stream = 0; stream < streams_; ++stream) {
                const std::uint16_t* sources = &sources_[stream * per_stream];
                const int code_start = symbol * code_bits_;
                const int air_start = (stream * symbols + symbol) * per_stream;
#pragma GCC unroll 4
                for (int i = 0; i < per_stream; ++i) {
                    move(code_start + sources[i], air_start + i);
                }
            }
        }
    }

    int streams_;
    int code_bits_;
    std::vector<std::uint16_t> sources_; ///< for one symbol on the air, where in the code
};

} // namespace gr::mzf::wifi
