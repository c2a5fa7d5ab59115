// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/vector_math.h"

namespace gr::mzf::ofdm
{

/// The recent past of every antenna, addressed by position in the input stream.
class SampleBuffer
{
public:
    explicit SampleBuffer(int antennas) : rows_(antennas) {}

    int antennas() const { return static_cast<int>(rows_.size()); }
    std::int64_t begin() const { return begin_; }
    std::int64_t end() const { return appended_end() - held_; }
    /// With the samples that are held back.
    std::int64_t appended_end() const
    {
        return begin_ + static_cast<std::int64_t>(rows_[0].size() / 2);
    }
    Sample* at(int antenna, std::int64_t position)
    {
        return reinterpret_cast<Sample*>(rows_[antenna].data()) + (position - begin_);
    }
    const Sample* at(int antenna, std::int64_t position) const
    {
        return reinterpret_cast<const Sample*>(rows_[antenna].data()) + (position - begin_);
    }

    /// Forgets everything, and puts `silence` zeros before `position`, where appending goes on.
    void restart(std::int64_t position, int silence);
    /// Samples that are NaN, infinite or too large to square become 0. Returns how many did.
    int append(const Sample* const* inputs, int count);
    /// Appends zeros.
    void extend_to(std::int64_t end);
    /// Keeps the last `count` samples out of sight.
    void hold_back(int count) { held_ = count; }
    void discard_before(std::int64_t position);
    /// A copy of the positions from `first` up to `end`.
    SampleBuffer excerpt(std::int64_t first, std::int64_t end) const;

private:
    std::vector<std::vector<float>> rows_; // floats are appended in bulk, Samples one by one
    std::int64_t begin_ = 0;
    int held_ = 0;
};

} // namespace gr::mzf::ofdm
