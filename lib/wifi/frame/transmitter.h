// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/fourier_transform.h"
#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// Turns a PSDU into one frame's samples. Each space-time stream has an antenna to itself.
class Transmitter
{
public:
    /// The mode's length and aggregation follow from each PSDU. Antennas beyond its streams stay
    /// silent, and `amplitude` is the RMS of each of the others. A `scrambler_seed` of 0 changes
    /// from frame to frame.
    Transmitter(const Mode& mode, int antennas, float amplitude, int scrambler_seed);

    void set_mode(const Mode& mode);
    const Mode& mode() const { return mode_; }

    /// HT and VHT announce a PSDU as an A-MPDU if it is one. Anything else VHT makes its single
    /// MPDU. Throws if the PSDU is empty or too long.
    std::vector<Samples> build(Bytes psdu);
    /// A row for each space-time stream, of a PSDU that has the mode's length. Peaks are not
    /// limited.
    std::vector<Samples> modulate(const Mode& mode, const Bytes& psdu, int scrambler_seed);

private:
    using Tones = std::array<Sample, kFftSize>; ///< by bin

    Mode fit(Bytes& psdu) const;
    /// The factors that give a field with this many tones its cyclic shift and its power.
    Tones shaping(int shift, int tones) const;
    void append(Samples& burst, const Tones& tones, const Tones& factors, int guard = kLongGuard,
                int periods = 1);
    void append_legacy_fields(Samples& burst, const Mode& mode, int antenna);
    void append_training(Samples& burst, const Mode& mode, int stream, const Bytes& psdu);
    void append_data(Samples& burst, const Mode& mode, int stream, const Samples& points);

    Mode mode_;
    int antennas_;
    float amplitude_;
    bool fixed_seed_;
    int seed_;
    ofdm::FourierTransform ifft_{kFftSize, ofdm::FourierTransform::inverse};
};

} // namespace gr::mzf::wifi
