// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/csi.h"

#include "support/vector_math.h"
#include "wifi/frame/tones.h"

namespace gr::mzf::wifi
{
namespace
{

using ofdm::ChannelMatrices;

constexpr int kCentre = kFftSize / 2;

/// The references use legacy's data subcarriers and the first stream, which every frame has.
const std::vector<int>& common_subcarriers()
{
    return data_subcarriers(Standard::legacy);
}

void rotate_subcarriers(ChannelMatrices& csi, double slope, double phase)
{
    for (int row = 0; row < kFftSize; ++row) {
        scale(csi.at(row), phasor(slope * (row - kCentre) + phase), csi.at(row),
              csi.antennas() * csi.streams());
    }
}

/// Puts the mean delay at 0. The short step is unambiguous, and the long one precise.
void remove_slope(ChannelMatrices& csi)
{
    const std::vector<int>& common = common_subcarriers();
    for (const int step : {1, 4}) {
        Sample turn;
        for (const int k : common) {
            const bool has_pair = std::binary_search(common.begin(), common.end(), k + step);
            for (int a = 0; has_pair && a < csi.antennas(); ++a) {
                turn += conj_times(*csi.at(kCentre + k, a), *csi.at(kCentre + k + step, a));
            }
        }
        rotate_subcarriers(csi, -std::arg(turn) / static_cast<float>(step), 0);
    }
}

/// Makes one antenna's mean real: the first that is within 20 dB of the best.
void remove_phase(ChannelMatrices& csi)
{
    Samples means(csi.antennas());
    float best = 0;
    for (int a = 0; a < csi.antennas(); ++a) {
        for (const int k : common_subcarriers()) {
            means[a] += *csi.at(kCentre + k, a);
        }
        best = std::max(best, energy(means[a]));
    }
    const auto is_weak = [best](Sample mean) { return energy(mean) < 0.01F * best; };
    rotate_subcarriers(csi, 0, -std::arg(*std::find_if_not(means.begin(), means.end(), is_weak)));
}

/// By the cubic through two neighbours on each side.
void interpolate_pilots(ChannelMatrices& csi)
{
    for (const int k : kPilotSubcarriers) {
        for (int i = 0; i < csi.antennas() * csi.streams(); ++i) {
            const auto pair = [&](int by) {
                return csi.at(kCentre + k - by)[i] + csi.at(kCentre + k + by)[i];
            };
            csi.at(kCentre + k)[i] = (4.0F * pair(1) - pair(2)) / 6.0F;
        }
    }
}

} // namespace

ChannelMatrices csi_of(const Mode& mode, const ChannelMatrices& channel)
{
    std::vector<int> tones = data_subcarriers(mode.standard);
    tones.insert(tones.end(), kPilotSubcarriers.begin(), kPilotSubcarriers.end());
    // A field's power is shared by its tones, of which legacy has fewer.
    const float level = std::sqrt(static_cast<float>(tones.size()) / kFftSize);
    ChannelMatrices csi({kFftSize, channel.antennas(), channel.streams()});
    std::fill_n(csi.at(), csi.size(), Sample(NAN, NAN));
    for (int k = 0; k < channel.subcarriers(); ++k) {
        for (int t = 0; t < channel.streams(); ++t) {
            const Sample unshift = level * phasor(kTwoPi * tones[k] * stream_shift(t) / kFftSize);
            for (int a = 0; a < channel.antennas(); ++a) {
                *csi.at(kCentre + tones[k], a, t) = times(*channel.at(k, a, t), unshift);
            }
        }
    }
    remove_slope(csi);
    remove_phase(csi);
    // VHT's pilots show only the sum of the streams.
    if (channel.subcarriers() < static_cast<int>(tones.size()) ||
        (mode.standard == Standard::vht && channel.streams() > 1)) {
        interpolate_pilots(csi);
    }
    return csi;
}

} // namespace gr::mzf::wifi
