// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/training.h"

#include "support/checks.h"
#include "support/vector_math.h"

#include <gnuradio/mzf/options.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace gr::mzf::flat
{
namespace
{

/// Rows of the DFT matrix, times a chirp that spreads them over the band.
Samples chirp_pilots(int streams, int length)
{
    Samples pilots;
    for (int stream = 0; stream < streams; ++stream) {
        for (int i = 0; i < length; ++i) {
            pilots.push_back(phasor(kTwoPi * i * (stream + i / 2.0) / length));
        }
    }
    return pilots;
}

/// One training's frequency estimate must resolve the ambiguity of two in a row, which is a cycle
/// per interval. Its standard deviation falls as length^-1.5.
int sync_length(const Format& format)
{
    const auto for_frequency = static_cast<int>(std::ceil(std::sqrt(format.interval)));
    return 2 * std::max({16, 4 * format.n_tx, for_frequency, (format.pilot_length + 1) / 2});
}

/// Random QPSK made orthogonal, and sent twice. A chirp will not do here: shifted in time or in
/// frequency, it is another stream's.
Samples repeated_pilots(int streams, int length)
{
    const int half = length / 2;
    std::minstd_rand random(2018);
    Samples pilots(static_cast<std::size_t>(streams) * length);
    for (int stream = 0; stream < streams; ++stream) {
        Sample* row = &pilots[stream * length];
        std::generate_n(row, half, [&] {
            return phasor(kTwoPi * (static_cast<double>(random() >> 29) + 0.5) / 4);
        });
        for (int earlier = 0; earlier < stream; ++earlier) {
            const Sample* other = &pilots[earlier * length];
            add_scaled(other, -inner(other, row, half) / static_cast<float>(half), row, half);
        }
        scale(row, std::sqrt(static_cast<float>(half) / energy(row, half)), row, half);
        std::copy_n(row, half, row + half);
    }
    return pilots;
}

} // namespace

const Format& Format::checked() const
{
    in_range("n_tx", n_tx, 1, kMaxStreams);
    in_range(sync ? "with sync, interval" : "interval", interval, 1, sync ? 1 << 16 : 1 << 30);
    in_range("pilot_length", pilot_length, n_tx, 4096);
    in_range("sps", sps, 1, 32);
    if (sps > 1 && !(rolloff >= 0.05 && rolloff <= 1)) {
        refuse("rolloff must be 0.05 to 1, got ", rolloff);
    }
    return *this;
}

Training::Training(const Format& format)
    : streams_(format.n_tx), length_(format.sync ? sync_length(format) : format.pilot_length),
      pilots_(format.sync ? repeated_pilots(streams_, length_) : chirp_pilots(streams_, length_))
{
}

PilotFit Training::fit(Samples received, int count) const
{
    const int length = count > 0 ? count : length_;
    PilotFit fit;
    fit.residuals.reserve(received.size() / length);
    fit.channel.reserve(received.size() / length * streams_);
    double total = 0;
    double left = 0;
    for (Sample* rest = received.data(); rest != received.data() + received.size();
         rest += length) {
        total += energy(rest, length);
        for (int stream = 0; stream < streams_; ++stream) {
            fit.channel.push_back(correlate(of(stream), rest, length) / static_cast<float>(length));
            add_scaled(of(stream), -fit.channel.back(), rest, length);
        }
        fit.residuals.push_back(energy(rest, length));
        left += fit.residuals.back();
    }
    fit.explained = total > 0 && std::isfinite(total) ? 1 - left / total : 0;
    fit.power = total / static_cast<double>(received.size());
    fit.rest = std::move(received);
    return fit;
}

double Training::rotation(const Samples& received) const
{
    const int half = length_ / 2;
    std::complex<double> turn;
    for (std::size_t first = 0; first < received.size(); first += length_) {
        for (int stream = 0; stream < streams_; ++stream) {
            turn += conj_times(correlate(of(stream), &received[first], half),
                               correlate(of(stream), &received[first + half], half));
        }
    }
    return std::isfinite(std::norm(turn)) ? std::arg(turn) / half : 0;
}

double Training::snr_db(double explained) const
{
    const double noise = (1 - explained) * length_ / std::max(1, length_ - streams_);
    return 10 * std::log10(std::max(1 - noise, 1e-3) / std::max(noise, 1e-15));
}

} // namespace gr::mzf::flat
