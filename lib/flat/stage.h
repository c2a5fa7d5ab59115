// SPDX-License-Identifier: GPL-3.0-or-later
// The shape that a flat link's transmitter and receivers share: rows in, pieces out.
#pragma once

#include "support/samples.h"

#include <deque>
#include <optional>

namespace gr::mzf::flat
{

/// What a receiver knows of one interval.
struct IntervalEstimate {
    Samples channel;              ///< (antenna, stream)
    std::vector<float> noise_var; ///< per antenna, with what the channel's error adds; or empty
    /// (antenna, antenna), likewise; empty unless the antennas share some of their noise.
    std::vector<std::complex<double>> noise_cov;
    double snr_db = 0;           ///< of the symbols: all streams over the noise
    double frequency_offset = 0; ///< cycles per symbol
    double clock_offset = 0;     ///< ppm by which the transmitter's clock is the faster
    std::uint64_t skipped = 0;   ///< samples passed over in search of this interval
    bool pilots_fit = true;
};

/// A run of output on every row, and where it came from.
struct Piece {
    std::vector<Samples> rows;
    /// Input item i from `first` up to `end` shows at output item lead + (i - first) / step.
    double first, end, step = 1;
    int lead = 0;
    std::optional<IntervalEstimate> estimate = std::nullopt; ///< at an interval's start
};

using Pieces = std::deque<Piece>;

/// The output does not depend on how the input is cut up.
class Stage
{
public:
    virtual ~Stage() = default;

    /// Takes at least one of `count` items from each row, and returns how many.
    virtual int take(const Sample* const* rows, int count, Pieces& pieces) = 0;
    /// The input has ended.
    virtual void finish(Pieces& /*pieces*/) {}
    /// Items are missing here: `known` of them, and perhaps more.
    virtual void skip(std::uint64_t known) = 0;
};

} // namespace gr::mzf::flat
