// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/control/policy.h"
#include "ofdm/residual/payload_model.h"
#include "ofdm/residual/payload_samples.h"
#include "ofdm/residual/sample_model.h"

namespace gr::mzf::ofdm
{

/// Learns what went wrong inside a frame from what its decisions leave of the samples. It keeps the
/// fits that remove enough of that error, names them in the trace, takes them out of the samples,
/// and observes the frame again.
class FrameRepair
{
public:
    /// All three must outlive the repair, and the frame must have been observed.
    FrameRepair(Frame& frame, SymbolReader& reader, FourierTransform& ifft);

    /// Given all that is believed of the bits, replaces the frame's observation. False if it sees
    /// none of these faults, or gets no further.
    bool improve(const BitLlrs& llrs, Faults faults);
    bool nulls() const { return whitener_ != nullptr; }
    /// What it last nulled, over the signal.
    std::optional<float> interference_db() const { return interference_db_; }

private:
    int header_symbols() const { return plan_.numerology->layout.header_symbols; }
    bool is_first_round() const { return error_ == 0; }
    float sample_snr() const;
    void subtract(const ResourceGrid& expected, ResourceGrid& grid, bool has_phase) const;
    ChannelMatrices whitened_channel(const Whitener& whitener) const;

    bool mend_by_pilots(const ResourceGrid& expected, Faults faults);
    std::vector<float> weigh_symbols(const Windows& errors);
    bool null_interferer(const Windows& errors);
    void follow_gains(const std::vector<float>& weights, Windows& errors, Faults faults);
    bool fit_faults(Windows& errors, Faults faults);
    void note(const char* fit, float removed);
    void observe(const SampleBuffer& samples);

    Frame& frame_;
    SymbolReader& reader_;
    PayloadPlan plan_; ///< with the symbols' reliabilities
    PayloadModel payload_;
    PayloadSamples samples_;
    SampleModel model_;
    bool may_unmix_ = true;
    bool mends_gains_ = false;
    float error_ = 0; ///< the energy that the last round left

    // Each round finds these anew.
    std::vector<Outlier> outliers_;
    SharedWhitener whitener_;
    std::optional<float> interference_db_;
};

} // namespace gr::mzf::ofdm
