// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sample_buffer.h"

namespace gr::mzf::wifi
{

/// Notices 802.11b frames by the Barker code of their preambles, from a look now and then.
class DsssWatch
{
public:
    explicit DsssWatch(int antennas);

    /// How many began in these next samples.
    int count_frames(const Sample* const* inputs, int count);

private:
    /// Looks for the code from `first` on, and follows it if it is there.
    void look(std::int64_t first);
    /// Whether the code that is being followed is still there in the bits before `end`.
    bool goes_on(std::int64_t end) const;

    ofdm::SampleBuffer buffer_; ///< only what the next look or check reads
    Samples code_;
    Samples matched_;
    int antenna_ = 0;
    int phase_ = 0;   ///< the sample of each microsecond at which the code starts
    float level_ = 0; ///< of the matched filter there
    int looks_ = 0;   ///< in a row that found that phase
};

} // namespace gr::mzf::wifi
