// SPDX-License-Identifier: GPL-3.0-or-later
// The known symbols of a flat link, and what a receiver learns from them.
#pragma once

#include "support/samples.h"

namespace gr::mzf::flat
{

/// What both ends must agree on.
struct Format {
    int n_tx;
    int interval;
    int pilot_length;
    bool sync = false;
    int sps = 1; ///< 1 without sync
    double rolloff = 0;

    /// Throws, naming the value, for one past its limits.
    const Format& checked() const;
};

/// The least-squares channel, and what it leaves unexplained.
struct PilotFit {
    Samples channel;              ///< (antenna, stream)
    Samples rest;                 ///< (antenna, pilot)
    std::vector<float> residuals; ///< its energy per antenna
    double power = 0;             ///< of a received sample
    /// Of the received energy: SNR / (1 + SNR) when in step, and about streams / length by chance.
    /// 0 for silence, NaN or infinity.
    double explained = 0;
};

/// Orthogonal pilots of unit mean energy. They are part of the on-air format.
class Training
{
public:
    explicit Training(const Format& format);

    int streams() const { return streams_; }
    int length() const { return length_; }
    const Sample* of(int stream) const { return &pilots_[stream * length_]; }

    /// `received` is (antenna, pilot), with the first `count` pilots or else all.
    PilotFit fit(Samples received, int count = 0) const;
    /// Radians per symbol by which `received` turns. For the training of `sync` alone.
    double rotation(const Samples& received) const;
    /// The link's SNR, if `fit.explained` is a share of signal and noise.
    double snr_db(double explained) const;

private:
    int streams_;
    int length_;
    Samples pilots_; ///< (stream, pilot)
};

} // namespace gr::mzf::flat
