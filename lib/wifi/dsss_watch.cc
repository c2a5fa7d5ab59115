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

} // namespace

DsssWatch::DsssWatch() : matched_(kLookSamples)
{
    constexpr std::array<float, 11> kBarker{1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1};
    for (int i = 0; i < kBitSamples; ++i) {
        code_.push_back(kBarker[(2 * i + 1) * kBarker.size() / (std::size_t{2} * kBitSamples)]);
    }
}

int DsssWatch::code_phase(const ofdm::SampleBuffer& buffer, std::int64_t first)
{
    const auto level = [&](int antenna) { return energy(buffer.at(antenna, first), kLookSamples); };
    int strongest = 0;
    for (int antenna = 1; antenna < buffer.antennas(); ++antenna) {
        strongest = level(antenna) > level(strongest) ? antenna : strongest;
    }
    std::fill(matched_.begin(), matched_.end(), 0);
    for (int i = 0; i < kBitSamples; ++i) {
        add_scaled(buffer.at(strongest, first + i), code_[i], matched_.data(), kLookSamples);
    }
    // The weaker of each two bits, so that a single pulse or an edge counts for nothing.
    std::array<float, kBitSamples> powers{};
    for (int i = 0; i + kBitSamples < kLookSamples; ++i) {
        powers[i % kBitSamples] += std::min(energy(matched_[i]), energy(matched_[i + kBitSamples]));
    }
    const auto* peak = std::max_element(powers.begin(), powers.end());
    const bool stands_out = *peak > 0.25F * std::accumulate(powers.begin(), powers.end(), 0.0F);
    return stands_out ? static_cast<int>(peak - powers.begin()) : -1;
}

int DsssWatch::count_frames(const ofdm::SampleBuffer& buffer, std::int64_t first_new)
{
    int frames = 0;
    for (std::int64_t end = (first_new / kLookPeriod + 1) * kLookPeriod; end <= buffer.end();
         end += kLookPeriod) {
        const std::int64_t first = end - kLookSamples - kBitSamples;
        const int phase = first >= buffer.begin() ? code_phase(buffer, first) : -1;
        const int moved = (phase - phase_ + kBitSamples + 1) % kBitSamples;
        looks_ = phase < 0 ? 0 : looks_ > 0 && moved <= 2 ? std::min(looks_ + 1, 3) : 1;
        phase_ = phase;
        frames += looks_ == 2 ? 1 : 0;
    }
    return frames;
}

} // namespace gr::mzf::wifi
