// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/waveform_models.h"

#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{
namespace
{

// Around a joint: the jumps that matter, as cyclic shifts are advances, and the samples they reach.
constexpr int kJumpsBefore = 2;
constexpr int kJumps = 10;
constexpr int kReach = 16;

/// (stream, sample, joint): the symbol before the joint less the one after, both carried on.
Samples jumps_at(const std::vector<int>& joints, const std::vector<Samples>& streams, int fft_size)
{
    Samples jumps;
    for (const Samples& stream : streams) {
        const auto at = [&](int i) {
            return i >= 0 && i < static_cast<int>(stream.size()) ? stream[i] : Sample();
        };
        for (int offset = -kJumpsBefore; offset < kJumps - kJumpsBefore; ++offset) {
            for (const int joint : joints) {
                const int later = joint + offset + (offset < 0 ? fft_size : 0);
                jumps.push_back(at(later - fft_size) - at(later));
            }
        }
    }
    return jumps;
}

/// The mix of some rows, each as long as `values`, that is nearest to those.
Samples projection(const Samples& rows, const Samples& values)
{
    const int count = static_cast<int>(values.size());
    const int terms = static_cast<int>(rows.size()) / count;
    Samples gram(terms * terms);
    Samples weights(terms);
    for (int i = 0; i < terms; ++i) {
        for (int j = 0; j < terms; ++j) {
            gram[i * terms + j] = correlate(&rows[i * count], &rows[j * count], count);
        }
        weights[i] = correlate(&rows[i * count], values.data(), count);
    }
    solve_regularized(gram.data(), terms, 1e-3F * gram[0].real() + 1e-20F, weights.data(), 1);
    Samples mix(count);
    for (int i = 0; i < terms; ++i) {
        add_scaled(&rows[i * count], weights[i], mix.data(), count);
    }
    return mix;
}

} // namespace

TappedChannel::TappedChannel(const std::vector<Samples>& sent, int taps) : taps_(taps)
{
    for (const Samples& stream : sent) {
        Samples& padded = sent_.emplace_back(stream.size() + std::size_t{4} * taps);
        std::copy(stream.begin(), stream.end(), &padded[taps]);
    }
}

std::vector<const Sample*> TappedChannel::rows_at(int first) const
{
    std::vector<const Sample*> rows(terms());
    for (int i = 0; i < terms(); ++i) {
        rows[i] = &sent_[i / taps_][taps_ + first - i % taps_];
    }
    return rows;
}

void TappedChannel::fit(const Windows& received, int first, int count)
{
    const int n = terms();
    const auto rows = rows_at(first);
    Samples gram(n * n);
    for (int i = 0; i < n * n; ++i) {
        const Sample* a = rows[i / n];
        const Sample* b = rows[i % n];
        if (i % n < i / n) {
            gram[i] = std::conj(gram[i % n * n + i / n]);
        } else if (i / n % taps_ == 0 || i % taps_ == 0) {
            gram[i] = correlate(a, b, count);
        } else { // one more delay on both sides moves the sum by a sample
            gram[i] = gram[i - n - 1] + conj_times(*a, *b) - conj_times(a[count], b[count]);
        }
    }
    const int antennas = received.antennas();
    Samples matches(antennas * n);
    float left = 0;
    for (int i = 0; i < antennas * n; ++i) {
        matches[i] = correlate(rows[i % n], received.at(i / n), count);
        left += i % n == 0 ? energy(received.at(i / n), count) : 0;
    }
    // The guard bands say nothing of the taps.
    const float ridge = 1e-4F * gram[0].real() + 1e-20F;
    solve_regularized(gram.data(), n, ridge, (weights_ = matches).data(), antennas);
    const float fitted = inner(weights_.data(), matches.data(), antennas * n).real();
    const float noise = std::max(left - fitted, 0.0F) / static_cast<float>(count);

    // Each tap takes a share of any other frame with it, so those that show no path are let fade.
    constexpr int kRounds = 3;
    std::vector<float> powers(n, fitted / (gram[0].real() * static_cast<float>(n) + 1e-20F));
    for (int round = 0; round < kRounds; ++round) {
        Samples weighed = gram;
        for (int i = 0; i < n; ++i) {
            weighed[i * n + i] += std::min(noise / (powers[i] + 1e-20F), 1e5F * ridge);
        }
        solve_regularized(weighed.data(), n, ridge, (weights_ = matches).data(), antennas);
        std::fill(powers.begin(), powers.end(), 0);
        for (int i = 0; i < antennas * n; ++i) {
            powers[i % n] += energy(weights_[i]);
        }
    }
}

Windows TappedChannel::output(int first, const Windows::Shape& shape) const
{
    Windows model(shape);
    const auto rows = rows_at(first);
    for (int a = 0; a < model.antennas(); ++a) {
        combine_signals(rows.data(), &weights_[a * terms()], terms(), model.at(a), model.samples());
    }
    return model;
}

Windows joint_errors(const Windows& errors, int first, const Waveform& sent, int fft_size)
{
    std::vector<int> joints;
    std::copy_if(sent.joints.begin(), sent.joints.end(), std::back_inserter(joints),
                 [&](int joint) {
                     return joint + kReach > first && joint - kReach < first + errors.samples();
                 });
    const int count = static_cast<int>(joints.size());
    if (count == 0) {
        return {};
    }
    const Samples jumps = jumps_at(joints, sent.streams, fft_size);
    Windows found;
    for (int a = 0; a < errors.antennas(); ++a) {
        std::vector<Samples> columns(2 * kReach, Samples(count));
        std::vector<float> powers(2 * kReach);
        const auto place = [&](int column, int j) { return joints[j] - first + column - kReach; };
        const auto is_inside = [&](int i) { return i >= 0 && i < errors.samples(); };
        for (int j = 0; j < count; ++j) {
            float total = 1e-20F; // so that another frame on a few joints counts for no more
            for (int c = 0; c < 2 * kReach; ++c) {
                columns[c][j] = is_inside(place(c, j)) ? *errors.at(a, 0, place(c, j)) : 0;
                total += energy(columns[c][j]);
            }
            for (int c = 0; c < 2 * kReach; ++c) {
                powers[c] += energy(columns[c][j]) / total;
            }
        }
        const float bar = median(powers) * (1.3F + 5 / std::sqrt(static_cast<float>(count)));
        for (int c = 0; c < 2 * kReach; ++c) {
            if (!(powers[c] > bar)) {
                continue;
            }
            if (found.empty()) {
                found = Windows(errors.shape());
            }
            const Samples fitted = projection(jumps, columns[c]);
            for (int j = 0; j < count; ++j) {
                if (is_inside(place(c, j))) {
                    *found.at(a, 0, place(c, j)) = fitted[j];
                }
            }
        }
    }
    return found;
}

} // namespace gr::mzf::ofdm
