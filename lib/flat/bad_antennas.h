// SPDX-License-Identifier: GPL-3.0-or-later
// An antenna whose pilots hold NaN or infinity is left out of that interval: its row of H and its
// symbols become 0. Any other bad sample stays, so that the detector erases its vector.
#pragma once

#include "support/bad_samples.h"

namespace gr::mzf::flat
{

/// Zeroes each run of `length` samples that holds a bad one.
inline Samples without_bad_runs(Samples samples, int length)
{
    for (Sample* run = samples.data(); run != samples.data() + samples.size(); run += length) {
        if (count_bad(run, length) > 0) {
            std::fill_n(run, length, Sample());
        }
    }
    return samples;
}

/// `channel` is (antenna, stream).
inline bool is_left_out(const Samples& channel, int antenna, int streams)
{
    return energy(&channel[antenna * streams], streams) == 0;
}

} // namespace gr::mzf::flat
