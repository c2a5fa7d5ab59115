// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/tensors.h"

namespace gr::mzf::ofdm
{

/// A frame's samples as y = gain · signal + error. The repair makes the signal from soft decisions,
/// and the subtraction from a frame that it has sent again. Both then fit moving gains, outliers or
/// interference to the error, and each of those fits says what share of it it has `removed`.
struct SampleModel {
    static constexpr int kCell = 4; ///< samples that share a gain

    /// With gains of 1, and no signal yet.
    explicit SampleModel(Windows samples, int samples_between = 0)
        : received(std::move(samples)), gap(samples_between)
    {
        reset_gains();
    }

    void reset_gains()
    {
        gains.resize({received.antennas(), received.symbols(), received.samples() / kCell});
        std::fill_n(gains.at(), gains.size(), 1);
    }

    Windows errors() const
    {
        Windows left = received;
        for (int cell = 0; cell < gains.size(); ++cell) {
            for (int i = cell * kCell; i < (cell + 1) * kCell; ++i) {
                left.at()[i] -= times(gains.at()[cell], signal.at()[i]);
            }
        }
        return left;
    }

    /// The samples without the gains' phases.
    Windows derotated() const
    {
        Windows turned = received;
        for (int cell = 0; cell < gains.size(); ++cell) {
            const Sample turn = direction(gains.at()[cell]);
            for (int i = cell * kCell; i < (cell + 1) * kCell; ++i) {
                turned.at()[i] = conj_times(turn, turned.at()[i]);
            }
        }
        return turned;
    }

    static Sample direction(Sample value) { return value / std::sqrt(energy(value) + 1e-20F); }

    Windows received;
    int gap; ///< samples between two windows
    Windows signal;
    Windows gains; ///< one for each cell
};

} // namespace gr::mzf::ofdm
