// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/samples.h"

#include <hwy/aligned_allocator.h>

struct fftwf_plan_s;

namespace gr::mzf::ofdm
{

/// Unnormalised in both directions.
class FourierTransform
{
public:
    enum Direction : std::uint8_t { forward, inverse };

    FourierTransform(int size, Direction direction);
    ~FourierTransform();
    FourierTransform(const FourierTransform&) = delete;
    FourierTransform& operator=(const FourierTransform&) = delete;

    Sample* input() { return input_.get(); }
    const Sample* run();

private:
    hwy::AlignedFreeUniquePtr<Sample[]> input_, output_;
    fftwf_plan_s* plan_;
};

} // namespace gr::mzf::ofdm
