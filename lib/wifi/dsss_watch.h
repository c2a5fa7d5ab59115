// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/sample_buffer.h"

namespace gr::mzf::wifi
{

/// Notices 802.11b frames by the Barker code of their preambles, from a look now and then.
class DsssWatch
{
public:
    DsssWatch();

    /// How many began in the samples from `first_new` on.
    int count_frames(const ofdm::SampleBuffer& buffer, std::int64_t first_new);

private:
    /// The sample of the microsecond at which the code starts, or -1 if there is no such code.
    int code_phase(const ofdm::SampleBuffer& buffer, std::int64_t first);

    std::vector<float> code_;
    Samples matched_;
    int phase_ = -1;
    int looks_ = 0; ///< in a row that found that phase
};

} // namespace gr::mzf::wifi
