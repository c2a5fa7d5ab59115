// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_buffer.h"

#include <volk/volk.h>

namespace gr::mzf::ofdm
{

void SampleBuffer::restart(std::int64_t position, int silence)
{
    for (auto& row : rows_) {
        row.assign(silence, Sample());
    }
    begin_ = position - silence;
}

int SampleBuffer::append(const Sample* const* inputs, int count)
{
    constexpr float kLargestEnergy = 1e30F;
    int replaced = 0;
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        auto& row = rows_[antenna];
        row.insert(row.end(), inputs[antenna], inputs[antenna] + count);
        const auto* parts = reinterpret_cast<const float*>(inputs[antenna]);
        float total = 0;
        volk_32f_x2_dot_prod_32f(&total, parts, parts, 2 * count);
        if (total < kLargestEnergy) {
            continue;
        }
        for (auto value = row.end() - count; value != row.end(); ++value) {
            if (!(energy(*value) < kLargestEnergy)) {
                *value = 0;
                ++replaced;
            }
        }
    }
    return replaced;
}

void SampleBuffer::discard_before(std::int64_t position)
{
    // Waiting until most of the buffer is stale keeps the cost of moving the rest small.
    const std::int64_t stale = std::min(position, end()) - begin_;
    if (2 * stale <= end() - begin_) {
        return;
    }
    for (auto& row : rows_) {
        row.erase(row.begin(), row.begin() + stale);
    }
    begin_ += stale;
}

} // namespace gr::mzf::ofdm
