// SPDX-License-Identifier: GPL-3.0-or-later
// GNU Radio's FFT, behind a header that is quick to compile.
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

    FourierTransform(int size, Direction direction);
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

} // namespace gr::mzf::ofdm
