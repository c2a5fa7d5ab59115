// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/pilot_tracker.h"

namespace gr::mzf::ofdm
{

/// What a payload's used subcarriers would hold without noise, and without the common phase.
class PayloadModel
{
public:
    /// `plan` must outlive the model.
    PayloadModel(const PayloadPlan& plan, ChannelState state)
        : plan_(plan), state_(std::move(state))
    {
    }

    const ChannelState& state() const { return state_; }
    /// H x, given each stream's symbols on the data subcarriers.
    ResourceGrid expect(const StreamSymbols& symbols, const FrameTrack& track);

    // These take y − H x for the symbols last expected.
    /// Fits the channel again, as a fault in the payload will have been in the training too.
    void refit(const ResourceGrid& errors);
    /// Likewise, and smooths the whole channel anew. Phase noise leaks each subcarrier into its
    /// neighbours, and the training's smoother has kept that error as part of the channel.
    void retrain(const ResourceGrid& errors);
    /// A phase that moves between joint training symbols mixes the streams' channels, alike on all
    /// subcarriers. Undoes that if the pilots, which are all that `errors` holds here, show it.
    bool unmix(const ResourceGrid& errors);

private:
    ChannelResponses correlations(const ResourceGrid& errors, float prior) const;

    const PayloadPlan& plan_;
    ChannelState state_;
    StreamSymbols sent_; ///< with the pilots, as the clock and their oscillators turn them
};

} // namespace gr::mzf::ofdm
