// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/small_matrices.h"

#include <gnuradio/mzf/ofdm_layout.h>

namespace gr::mzf::ofdm
{

/// Takes the noise out of one antenna pair's frequency response, using that its delays are few.
/// Wiener filters for several delay spreads compete, and the lowest estimated error wins.
class ChannelSmoother
{
public:
    explicit ChannelSmoother(const OfdmLayout& layout);

    /// Smooths `response`, one value per used bin. Returns the share of its noise that is left.
    float smooth(Sample* response);
    /// Removes from `response` all that a channel within the prefix could explain.
    void remove_channel(Sample* response);

private:
    struct Fit {
        const DelayBasis* basis = nullptr;
        const Samples* ramp = nullptr;
        Samples coefficients;
        float unexplained = 0;
    };

    void project(const Sample* response, const DelayBasis& basis, const Samples& ramp, Fit& out);
    void synthesize(const Fit& from, Sample* response) const;
    void follow_mean_delay(const Sample* response);

    int count_;
    std::vector<float> frequencies_;
    std::vector<int> ascending_; ///< indices of the used bins by frequency
    DelayBasis widest_;
    std::vector<DelayBasis> narrow_;
    Samples prefix_ramp_; ///< the response of a path in the middle of the prefix
    Samples mean_ramp_;   ///< and of one at the mean delay
    Samples centred_;
    std::vector<Fit> fits_;
};

} // namespace gr::mzf::ofdm
