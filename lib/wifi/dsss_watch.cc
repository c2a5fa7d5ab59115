// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/dsss_watch.h"

#include <array>
#include <numeric>

namespace gr::mzf::wifi
{
namespace
{

constexpr int kBitSamples = 20;
constexpr int kLookSamples = 12 * kBitSamples;
// Two looks fit in the 96 µs of the short preamble and header, wherever that starts.
constexpr int kLookPeriod = 800;
// Once it is found, the code is checked in steps of which one fits in the shortest pause, 10 µs.
constexpr int kCheckSamples = 4 * kBitSamples;

} // namespace

DsssWatch::DsssWatch(int antennas) : buffer_(antennas), matched_(kLookSamples)
{
    constexpr std::array<float, 11> kBarker{1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1};
    for (int i = 0; i < kBitSamples; ++i) {
        code_.emplace_back(kBarker[(2 * i + 1) * kBarker.size() / (std::size_t{2} * kBitSamples)]);
    }
}

void DsssWatch::look(std::int64_t first)
{
    const auto level = [&](int antenna) {
        return energy(buffer_.at(antenna, first), kLookSamples);
    };
    antenna_ = 0;
    for (int antenna = 1; antenna < buffer_.antennas(); ++antenna) {
        antenna_ = level(antenna) > level(antenna_) ? antenna : antenna_;
    }
    std::array<const Sample*, kBitSamples> delayed{};
    std::iota(delayed.begin(), delayed.end(), buffer_.at(antenna_, first));
    combine_signals(delayed.data(), code_.data(), kBitSamples, matched_.data(), kLookSamples);
    // The weaker of each two bits, so that a single pulse or an edge counts for nothing.
    std::array<float, kBitSamples> powers{};
    for (const Sample* bit = matched_.data(); bit != &matched_[kLookSamples - kBitSamples];
         bit += kBitSamples) {
        for (int i = 0; i < kBitSamples; ++i) {
            powers[i] += std::min(energy(bit[i]), energy(bit[i + kBitSamples]));
        }
    }
    const auto* peak = std::max_element(powers.begin(), powers.end());
    const bool stands_out = *peak > 0.25F * std::accumulate(powers.begin(), powers.end(), 0.0F);
    const auto phase = static_cast<int>(peak - powers.begin());
    const int moved = (phase - phase_ + kBitSamples + 1) % kBitSamples;
    looks_ = !stands_out ? 0 : moved <= 2 ? std::min(looks_ + 1, 3) : 1;
    phase_ = phase;
    level_ = *peak / (static_cast<float>(kLookSamples) / kBitSamples - 1);
}

bool DsssWatch::goes_on(std::int64_t end) const
{
    const Sample* bits = buffer_.at(antenna_, end - kCheckSamples - kBitSamples + phase_);
    float power = 0;
    for (int i = 0; i < kCheckSamples; i += kBitSamples) {
        power += energy(correlate(code_.data(), bits + i, kBitSamples));
    }
    return power > 0.25F * level_ * kCheckSamples / kBitSamples;
}

int DsssWatch::count_frames(const Sample* const* inputs, int count)
{
    const std::int64_t start = buffer_.end();
    std::vector<const Sample*> rows(buffer_.antennas());
    int frames = 0;
    while (buffer_.end() < start + count) {
        const int period = looks_ > 0 ? kCheckSamples : kLookPeriod;
        const std::int64_t end = (buffer_.end() / period + 1) * period;
        const std::int64_t first = end - kLookSamples - kBitSamples;
        buffer_.discard_before(first);
        if (buffer_.end() < first) {
            buffer_.restart(std::min(first, start + count), 0);
        }
        std::transform(inputs, inputs + rows.size(), rows.begin(),
                       [&](const Sample* row) { return row + (buffer_.end() - start); });
        buffer_.append(rows.data(), static_cast<int>(std::min(end, start + count) - buffer_.end()));
        if (buffer_.end() < end) {
            break;
        }
        if (looks_ > 0 && !goes_on(end)) {
            looks_ = 0;
        } else if (end % kLookPeriod == 0) {
            look(first);
            frames += looks_ == 2 ? 1 : 0;
        }
    }
    return frames;
}

} // namespace gr::mzf::wifi
