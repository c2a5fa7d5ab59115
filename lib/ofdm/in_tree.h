// SPDX-License-Identifier: GPL-3.0-or-later
// GNU Radio's FFT, CRC and convolutional code, behind a header that is quick to compile.
#pragma once

#include "support/samples.h"

#include <functional>
#include <memory>

namespace gr::mzf::ofdm
{

/// Unnormalised in both directions.
class FourierTransform
{
public:
    enum Direction : std::uint8_t { forward, inverse };

    FourierTransform(int size, Direction way);
    FourierTransform(const FourierTransform&) = delete;
    FourierTransform& operator=(const FourierTransform&) = delete;

    Sample* input() { return input_; }
    const Sample* run()
    {
        execute_();
        return output_;
    }

private:
    std::function<void()> execute_;
    Sample* input_ = nullptr;
    const Sample* output_ = nullptr;
};

std::uint16_t crc16(const std::uint8_t* data, std::size_t size);
std::uint32_t crc32(const std::uint8_t* data, std::size_t size);

/// The terminated rate-1/2 code of constraint length 7. Bits are one to a byte.
class ConvolutionalCode
{
public:
    static constexpr int kTailBits = 6;
    static constexpr int coded_size(int bits) { return 2 * (bits + kTailBits); }

    explicit ConvolutionalCode(int max_bits);
    ~ConvolutionalCode();

    Bytes encode(Bytes bits);
    /// From LLRs: positive means 1, and 0 or NaN an erasure.
    Bytes decode(const std::vector<float>& soft);

private:
    struct Codec;
    std::unique_ptr<Codec> codec_;
};

} // namespace gr::mzf::ofdm
