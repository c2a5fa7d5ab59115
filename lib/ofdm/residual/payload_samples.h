// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "ofdm/residual/gain_steps.h"
#include "ofdm/residual/outlier_fit.h"

namespace gr::mzf::ofdm
{

/// A copy of a frame's samples from which its tuning has been taken out, so that faults can be
/// taken out too. Positions count from the frame's origin.
class PayloadSamples
{
public:
    /// All but the frame must outlive this.
    PayloadSamples(const Frame& frame, const PayloadPlan& plan, SymbolReader& reader,
                   FourierTransform& ifft);

    const SampleBuffer& samples() const { return samples_; }
    const std::vector<ClippedSample>& clipped() const { return clipped_; }
    /// The payload's FFT windows.
    Windows windows() const;
    /// Those of a grid on the used subcarriers.
    Windows windows_of(const ResourceGrid& grid);
    /// Some subcarriers of the payload, in these samples or in mended ones.
    ResourceGrid grid_of(const SampleBuffer& samples, const std::vector<int>& bins);

    /// Returns the position of the step.
    int undo(const GainStep& step);
    /// The samples behind the whitener, less the outliers and over the gains. Either may be null.
    SampleBuffer mended(const Whitener* whitener, const std::vector<Outlier>& outliers,
                        const Windows* gains) const;

private:
    int window(int symbol) const
    {
        return plan_.slipped_window(plan_.numerology->layout.header_symbols + symbol);
    }
    void find_clipped(const Frame& frame);

    const PayloadPlan& plan_;
    SymbolReader& reader_;
    FourierTransform& ifft_;
    int size_; ///< of the FFT
    SampleBuffer samples_;
    std::vector<ClippedSample> clipped_;
};

} // namespace gr::mzf::ofdm
