// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sample_buffer.h"

namespace gr::mzf::ofdm
{

/// Blanks samples that stand far above both those before and those after them.
class ImpulseBlanker
{
public:
    void restart(std::int64_t position, int antennas);
    /// Goes through the new samples, and returns how many impulses it found. A rise may also be a
    /// frame's start, so it holds back the samples from there on until enough have followed.
    int blank(SampleBuffer& buffer);

private:
    static constexpr int kBlock = 256;

    struct Scan {
        std::int64_t next;
        float level;        ///< the mean power before `next`
        Samples block = {}; ///< as far as it has come; a copy, since frames may be subtracted
    };

    static int advance(Scan& scan, SampleBuffer& buffer, int antenna);

    std::vector<Scan> scans_;
};

} // namespace gr::mzf::ofdm
