// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/channel_smoother.h"
#include "ofdm/sync/symbol_reader.h"

#include <gnuradio/mzf/ofdm_layout.h>

namespace gr::mzf::ofdm
{

/// The spectra of a frame's training, divided by what was sent: two repeats for each stream.
class TrainingSlots
{
public:
    /// The best fit of one tone to what no channel can explain.
    struct ToneFit {
        Samples amplitudes;           ///< per antenna, in the input's scale
        std::vector<float> explained; ///< the energy that it accounts for, per antenna
    };

    /// `layout` and `models` must outlive this.
    TrainingSlots(const OfdmLayout& layout, const DelayModels& models, int antennas);

    int antennas() const { return antennas_; }
    int streams() const { return layout_.streams; }
    int count() const { return static_cast<int>(used_.size()); }
    int window_offset(int stream, int repeat) const
    {
        return stream * layout_.slot_length() + layout_.training_prefix + repeat * layout_.fft_size;
    }
    const Sample* bins(int antenna, int stream, int repeat) const
    {
        return &slots_[((antenna * layout_.streams + stream) * 2 + repeat) * count()];
    }

    /// Call again whenever `tuning` has changed.
    void read(const SampleBuffer& buffer, const Tuning& tuning);

    /// `frequency` is in radians per input sample, and so 0 for DC.
    ToneFit fit_tone(double frequency);

private:
    const OfdmLayout& layout_;
    int antennas_;
    std::vector<int> used_;
    Samples training_; ///< on the used bins
    SymbolReader reader_;
    ChannelSmoother smoother_;
    const Tuning* tuning_ = nullptr;
    Samples slots_; ///< (antenna, stream, repeat, used bin)
};

} // namespace gr::mzf::ofdm
