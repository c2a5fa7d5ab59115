// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/cleaning/outliers.h"
#include "ofdm/estimation/payload_model.h"
#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Learns what went wrong inside a frame from what its decisions leave of the samples: gains and
/// phases that move, single samples, and interference that its training did not have. It takes
/// those out of the samples, and observes the frame again.
class FrameRepair
{
public:
    /// All three must outlive the repair, and the frame must have been observed.
    FrameRepair(Frame& frame, SymbolReader& reader, FourierTransform& ifft);

    /// With `phase_noise` it looks for any, but takes that one as known.
    enum class Faults : std::uint8_t { steps, large, any, phase_noise };

    /// Given all that is believed of the bits, replaces the frame's observation. False if it sees
    /// none of these faults, or gets no further.
    bool improve(const BitLlrs& llrs, Faults faults);
    bool nulls() const { return whitener_.has_value(); }
    /// What it last nulled, over the signal.
    std::optional<float> interference_db() const { return interference_db_; }

private:
    int window(int symbol) const
    {
        return plan_.slipped_window(plan_.numerology->layout.header_symbols + symbol);
    }
    void find_clipped();
    Windows windows_of(const SampleBuffer& samples) const;
    Windows windows_of(const ResourceGrid& grid);
    ResourceGrid grid_of(const SampleBuffer& samples, const std::vector<int>& bins);
    void subtract(const ResourceGrid& expected, ResourceGrid& grid, bool has_phase) const;
    Windows errors_of(const Windows& model) const;

    bool mend_by_pilots(const ResourceGrid& expected, Faults faults);
    float snr() const;
    void weigh_symbols(const Windows& errors);
    bool fit_whitener(const Windows& errors);
    ChannelMatrices whitened_channel() const;
    bool null_interferer(const Windows& errors);
    bool mend_samples(const Windows& model, Windows& errors, Faults faults);
    SampleBuffer mended() const;
    void observe(const SampleBuffer& samples);

    Frame& frame_;
    SymbolReader& reader_;
    FourierTransform& ifft_;
    PayloadPlan plan_; ///< with the symbols' reliabilities
    int size_;         ///< of the FFT
    PayloadModel model_;
    SampleBuffer samples_; ///< tuned and without steps; positions count from the frame's origin
    Windows windows_;      ///< the payload's
    std::vector<Outlier> clipped_; ///< each with the way that it was going
    bool may_unmix_ = true;
    float misfit_ = 0; ///< of the last round

    // Each round finds these anew.
    Windows gains_; ///< by which the last observation took the model to be multiplied
    bool mends_gains_ = false;
    std::vector<Outlier> outliers_;
    std::optional<Whitener> whitener_;
    std::optional<float> interference_db_;
};

} // namespace gr::mzf::ofdm
