// SPDX-License-Identifier: GPL-3.0-or-later
#include "channels/mixer.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channels/mixer.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace mixer
{

namespace hn = hwy::HWY_NAMESPACE;

// A lane for each antenna, since H may differ from each vector to the next.
constexpr hn::CappedTag<float, 4> kAntennas;
constexpr std::size_t kGroup = hn::MaxLanes(kAntennas);

/// From (subcarriers, n_rx, n_tx) to (subcarriers, groups of antennas, n_tx, part, antenna).
void arrange(const Sample* h, int subcarriers, std::size_t n_rx, std::size_t n_tx, float* to)
{
    for (int subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
        for (std::size_t r = 0; r < n_rx; ++r) {
            float* lane = to + (r - r % kGroup) * 2 * n_tx + r % kGroup;
            for (std::size_t t = 0; t < n_tx; ++t, ++h) {
                lane[2 * t * kGroup] = h->real();
                lane[(2 * t + 1) * kGroup] = h->imag();
            }
        }
        to += hwy::RoundUpTo(n_rx, kGroup) * 2 * n_tx;
    }
}

void disturb(const Disturbance& by, std::size_t port, std::size_t count, Sample* samples)
{
    const float rms = by.rms[port];
    const std::size_t ports = by.rms.size();
    for (std::size_t i = 0; i < count; ++i) {
        samples[i] += rms * by.draws[i * ports + port];
    }
}

template <bool kMoving>
void multiply(const ChannelTrack& track, const std::vector<const Sample*>& inputs,
              std::int64_t items, const std::vector<Sample*>& outputs)
{
    const std::size_t n_tx = inputs.size();
    const std::size_t n_rx = outputs.size();
    const std::size_t knot_size = track.subcarriers * n_rx * n_tx;
    std::vector<float> start(track.subcarriers * hwy::RoundUpTo(n_rx, kGroup) * 2 * n_tx);
    std::vector<float> end(kMoving ? start.size() : 0);
    const Sample* knot = track.knots;
    std::size_t place = 0;
    for (std::int64_t offset = track.offset; items > 0; offset = 0, knot += knot_size) {
        arrange(knot, track.subcarriers, n_rx, n_tx, start.data());
        if (kMoving) {
            arrange(knot + knot_size, track.subcarriers, n_rx, n_tx, end.data());
        }
        for (; offset < track.spacing && items > 0; ++offset, --items) {
            const auto share =
                hn::Set(kAntennas, kMoving ? static_cast<double>(offset) / track.spacing : 0);
            std::size_t at = 0;
            const auto next_of_h = [&]() HWY_ATTR {
                const auto h = hn::LoadU(kAntennas, &start[at]);
                at += kGroup;
                return kMoving ? h + (hn::LoadU(kAntennas, &end[at - kGroup]) - h) * share : h;
            };
            for (int subcarrier = 0; subcarrier < track.subcarriers; ++subcarrier, ++place) {
                for (std::size_t r = 0; r < n_rx; r += kGroup) {
                    auto re = hn::Zero(kAntennas);
                    auto im = hn::Zero(kAntennas);
                    for (const Sample* input : inputs) {
                        const auto h_re = next_of_h();
                        const auto h_im = next_of_h();
                        const auto x_re = hn::Set(kAntennas, input[place].real());
                        const auto x_im = hn::Set(kAntennas, input[place].imag());
                        re = re + (h_re * x_re - h_im * x_im);
                        im = im + (h_re * x_im + h_im * x_re);
                    }
                    Sample y[kGroup];
                    hn::StoreInterleaved2(re, im, kAntennas, reinterpret_cast<float*>(y));
                    for (std::size_t lane = 0; lane < kGroup && r + lane < n_rx; ++lane) {
                        outputs[r + lane][place] = y[lane];
                    }
                }
            }
        }
    }
}

} // namespace mixer

void run_mixer(const ChannelTrack& track, std::vector<const Sample*> inputs,
               const Disturbance& distortion, const Disturbance& noise, std::int64_t items,
               const std::vector<Sample*>& outputs)
{
    const std::size_t places = items * track.subcarriers;
    std::vector<Samples> distorted(distortion.rms.size());
    for (std::size_t t = 0; t < distorted.size(); ++t) {
        distorted[t].assign(inputs[t], inputs[t] + places);
        mixer::disturb(distortion, t, places, distorted[t].data());
        inputs[t] = distorted[t].data();
    }
    (track.moving ? mixer::multiply<true> : mixer::multiply<false>)(track, inputs, items, outputs);
    for (std::size_t r = 0; r < noise.rms.size(); ++r) {
        mixer::disturb(noise, r, places, outputs[r]);
    }
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(run_mixer);

void mix_streams(const ChannelTrack& track, const std::vector<const Sample*>& inputs,
                 const Disturbance& distortion, const Disturbance& noise, std::int64_t items,
                 const std::vector<Sample*>& outputs)
{
    HWY_DYNAMIC_DISPATCH(run_mixer)(track, inputs, distortion, noise, items, outputs);
}

} // namespace gr::mzf
#endif
