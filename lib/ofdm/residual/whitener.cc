// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/whitener.h"

#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{

Whitener::Whitener(const LagCovariance& covariance, const Numerology& numerology)
    : antennas_(covariance.channels()), filter_(covariance.fit())
{
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        powers_.push_back(covariance.power(antenna));
    }
    measure(numerology);
}

/// With P = WᴴW, the inverse of the spectrum: P diag(floors) P = P, but for the little that P
/// leaves along an interferer. The diagonal of that, averaged over the band, gives the floors.
void Whitener::measure(const Numerology& numerology)
{
    constexpr int kPlaces = 16;
    const int n = antennas_;
    const auto used = static_cast<int>(numerology.frequencies.size());
    const int places = filter_.order == 0 ? 1 : kPlaces;
    std::vector<double> diagonal(n);
    std::vector<double> squares(n * n);
    Samples inverse(n * n);
    for (int place = 0; place < places; ++place) {
        const float subcarrier = numerology.frequencies[(2 * place + 1) * used / (2 * places)];
        gram_matrix(response(kTwoPi * subcarrier / numerology.layout.fft_size).data(), n, n,
                    inverse.data());
        for (int i = 0; i < n * n; ++i) {
            squares[i] += std::norm(std::complex<double>(inverse[i])) / places;
        }
        for (int a = 0; a < n; ++a) {
            diagonal[a] += double{inverse[a * n + a].real()} / places;
        }
    }
    // From equal floors, which stay so where the equations cannot tell them apart.
    std::vector<double> floors(n, 1);
    for (int round = 0; round < 8; ++round) {
        const auto before = floors;
        for (int a = 0; a < n; ++a) {
            const double found =
                std::inner_product(before.begin(), before.end(), &squares[a * n], 0.0);
            floors[a] *= found > 0 ? diagonal[a] / found : 0;
        }
    }
    const auto live = std::count_if(floors.begin(), floors.end(), [](double x) { return x > 0; });
    for (int a = 0; a < n; ++a) {
        floors_.push_back(std::min(static_cast<float>(floors[a]), powers_[a]));
        kept_ += static_cast<float>(diagonal[a] * floors_[a]);
        gain_ += static_cast<float>(diagonal[a] * powers_[a] / std::max<double>(live, 1));
    }
}

void Whitener::append(const SampleBuffer& input, std::int64_t end, SampleBuffer& output) const
{
    constexpr int kRun = 512; // stays in the cache for all outputs
    const int terms = (filter_.order + 1) * antennas_;
    std::vector<const Sample*> rows(terms);
    std::int64_t first = output.end();
    output.extend_to(end);
    for (; first < end; first += kRun) {
        for (int term = 0; term < terms; ++term) {
            rows[term] = input.at(term % antennas_, first - term / antennas_);
        }
        for (int a = 0; a < antennas_; ++a) {
            combine_signals(rows.data(), &filter_.taps[a * terms], terms, output.at(a, first),
                            static_cast<int>(std::min<std::int64_t>(kRun, end - first)));
        }
    }
}

SampleBuffer Whitener::apply(const SampleBuffer& input) const
{
    SampleBuffer output(antennas_);
    output.restart(input.begin() + kMostLag, 0);
    append(input, input.end(), output);
    return output;
}

Windows Whitener::apply(const Windows& windows) const
{
    const int terms = (order() + 1) * antennas_;
    std::vector<const Sample*> rows(terms);
    Windows whitened(windows.shape());
    for (int s = 0; s < windows.symbols(); ++s) {
        for (int term = 0; term < terms; ++term) {
            rows[term] = windows.at(term % antennas_, s, order() - term / antennas_);
        }
        for (int a = 0; a < antennas_; ++a) {
            combine_signals(rows.data(), &filter_.taps[a * terms], terms,
                            whitened.at(a, s, order()), windows.samples() - order());
        }
    }
    return whitened;
}

ChannelMatrices Whitener::apply(const ChannelMatrices& channel, const Numerology& numerology) const
{
    ChannelMatrices whitened(channel.shape());
    for (int k = 0; k < channel.subcarriers(); ++k) {
        const Samples matrix =
            response(kTwoPi * numerology.frequencies[k] / numerology.layout.fft_size);
        multiply_matrices(matrix.data(), channel.at(k), {antennas_, antennas_, channel.streams()},
                          whitened.at(k));
    }
    return whitened;
}

Samples Whitener::response(double frequency) const
{
    Samples matrix(antennas_ * antennas_);
    for (int lag = 0; lag <= filter_.order; ++lag) {
        const Sample turn = phasor(-frequency * lag);
        for (int output = 0; output < antennas_; ++output) {
            const Sample* taps = &filter_.taps[(output * (filter_.order + 1) + lag) * antennas_];
            for (int a = 0; a < antennas_; ++a) {
                matrix[output * antennas_ + a] += times(taps[a], turn);
            }
        }
    }
    return matrix;
}

} // namespace gr::mzf::ofdm
