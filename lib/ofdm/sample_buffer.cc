// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sample_buffer.h"

#include <algorithm>

namespace gr::mzf::ofdm
{

void SampleBuffer::restart(std::int64_t position, int silence)
{
    for (auto& row : rows_) {
        row.assign(2 * silence, 0);
    }
    begin_ = position - silence;
    held_ = 0;
}

int SampleBuffer::append(const Sample* const* inputs, int count)
{
    constexpr float kLargestEnergy = 1e30F;
    int replaced = 0;
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        auto& row = rows_[antenna];
        row.insert(row.end(), parts(inputs[antenna]), parts(inputs[antenna] + count));
        if (energy(inputs[antenna], count) < kLargestEnergy) {
            continue;
        }
        for (auto value = row.end() - 2 * count; value != row.end(); value += 2) {
            if (!(energy({value[0], value[1]}) < kLargestEnergy)) {
                value[0] = value[1] = 0;
                ++replaced;
            }
        }
    }
    return replaced;
}

void SampleBuffer::extend_to(std::int64_t end)
{
    for (auto& row : rows_) {
        row.resize(2 * (end - begin_));
    }
}

void SampleBuffer::discard_before(std::int64_t position)
{
    // Waiting until most of the buffer is stale keeps the cost of moving the rest small.
    const std::int64_t stale = std::min(position, end()) - begin_;
    if (2 * stale <= end() - begin_) {
        return;
    }
    for (auto& row : rows_) {
        row.erase(row.begin(), row.begin() + 2 * stale);
    }
    begin_ += stale;
}

SampleBuffer SampleBuffer::excerpt(std::int64_t first, std::int64_t end) const
{
    SampleBuffer part(antennas());
    part.begin_ = first;
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        part.rows_[antenna].assign(parts(at(antenna, first)), parts(at(antenna, end)));
    }
    return part;
}

} // namespace gr::mzf::ofdm
