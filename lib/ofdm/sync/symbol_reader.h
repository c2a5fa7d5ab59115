// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sample_buffer.h"
#include "ofdm/sync/fourier_transform.h"

namespace gr::mzf::ofdm
{

/// A tone that does not belong to the signal.
struct Spur {
    double frequency;   ///< radians per input sample
    Samples amplitudes; ///< per antenna, at the origin, in the input's scale
};

/// What is taken out of one frame's samples before their FFT.
struct Tuning {
    std::int64_t origin = 0; ///< offsets and phases count from this position
    double frequency = 0;    ///< radians per sample
    // These four are per antenna.
    std::vector<int> leads; ///< by which the frame comes before the origin there
    Samples images;         ///< the share of each sample's conjugate in it
    Samples dc;
    std::vector<float> gains;
    std::vector<Spur> spurs;

    Tuning() = default;
    /// One that takes nothing out.
    Tuning(std::int64_t position, int antennas)
        : origin(position), leads(antennas), images(antennas), dc(antennas), gains(antennas, 1)
    {
    }
};

/// Takes one frame's symbols to the frequency domain.
class SymbolReader
{
public:
    explicit SymbolReader(int fft_size) : size_(fft_size), fft_(size_, FourierTransform::forward) {}

    /// `tuning` and `bins` must outlive their use. Call again when a frequency in it has changed.
    void tune(const Tuning& tuning, const std::vector<int>& bins);

    const Tuning& tuning() const { return *tuning_; }
    int count() const { return static_cast<int>(bins_->size()); }

    /// Writes the bins of the window that starts at `offset`.
    void read(const SampleBuffer& buffer, int antenna, int offset, Sample* values);
    /// Writes that window as it is before the FFT.
    void read_samples(const SampleBuffer& buffer, int antenna, int offset, Sample* samples);

    /// What a tone of amplitude 1 leaves on the bins of the window at offset 0, with a gain of 1.
    void read_tone(double frequency, Sample* values);
    /// The factor by which that changes in the window at `offset`.
    Sample tone_turn(double frequency, int offset) const
    {
        return phasor((frequency - tuning_->frequency) * offset);
    }

private:
    /// A tone as it is after the frequency offset has been removed.
    void write_tone(double frequency, Sample* out) const;
    /// Fills the FFT's input, and returns the factor that it still lacks.
    Sample load(const SampleBuffer& buffer, int antenna, int offset);
    void transform(Sample factor, Sample* values);

    int size_;
    FourierTransform fft_;
    const Tuning* tuning_ = nullptr;
    const std::vector<int>* bins_ = nullptr;
    Samples tones_; ///< DC's, and then each spur's
};

} // namespace gr::mzf::ofdm
