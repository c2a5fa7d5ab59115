// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/in_tree.h"
#include "ofdm/sync/sample_buffer.h"
#include "support/vector_math.h"

#include <gnuradio/mzf/ofdm_layout.h>

#include <cstring>

namespace gr::mzf::ofdm
{

/// Takes one frame's symbols to the frequency domain, without DC and frequency offset.
class SymbolReader
{
public:
    struct AntennaCorrection {
        Sample dc;
        float gain = 0;
    };

    SymbolReader(const OfdmLayout& layout, int antennas)
        : corrections(antennas), used_(layout.used_bins()), ramp_(layout.fft_size),
          fft_(layout.fft_size, FourierTransform::forward)
    {
    }

    /// `frequency` is in radians per sample; offsets and phase count from `origin`.
    void tune(std::int64_t origin, double frequency)
    {
        origin_ = origin;
        frequency_ = frequency;
        const auto step = std::polar(1.0, -frequency);
        std::complex<double> value = 1;
        for (Sample& entry : ramp_) {
            entry = Sample(value);
            value *= step;
        }
    }

    std::int64_t origin() const { return origin_; }
    double frequency() const { return frequency_; }
    /// The turn that undoes the frequency offset at the start of a window.
    Sample turn_at(int offset) const { return phasor(-frequency_ * offset); }

    /// Writes the used bins of the window that starts at `offset`.
    void read(const SampleBuffer& buffer, int antenna, int offset, Sample* bins)
    {
        const Sample* input = buffer.at(antenna, origin_ + offset);
        const auto [dc, gain] = corrections[antenna];
        multiply(input, ramp_.data(), fft_.input(), static_cast<int>(ramp_.size()), dc);
        transform(turn_at(offset) * gain, bins);
    }

    /// What a DC offset of 1 leaves on the used bins of a window at offset 0.
    void read_unit_dc(Sample* bins)
    {
        std::copy(ramp_.begin(), ramp_.end(), fft_.input());
        transform(1, bins);
    }

    std::vector<AntennaCorrection> corrections;

private:
    void transform(Sample factor, Sample* bins)
    {
        const Sample* spectrum = fft_.run();
        for (std::size_t k = 0; k < used_.size(); ++k) {
            std::memcpy(&bins[k], &spectrum[used_[k]], sizeof(Sample)); // one move, not two
        }
        scale(bins, factor, bins, static_cast<int>(used_.size()));
    }

    std::vector<int> used_;
    Samples ramp_;
    FourierTransform fft_;
    std::int64_t origin_ = 0;
    double frequency_ = 0;
};

} // namespace gr::mzf::ofdm
