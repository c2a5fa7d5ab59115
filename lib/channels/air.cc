// SPDX-License-Identifier: GPL-3.0-or-later
#include "channels/air.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::mzf
{
namespace
{

constexpr int kAirChunk = 512;
constexpr std::int64_t kFixedOne = std::int64_t{1} << 32;
constexpr std::int64_t kPhaseSpan = kFixedOne / Air::kClockPhases;

int longest_delay(const std::vector<PathFilter>& paths)
{
    int longest = 0;
    for (const PathFilter& path : paths) {
        longest = std::max(longest, path.lag + static_cast<int>(path.taps.size()));
    }
    return longest;
}

} // namespace

Air::DelayLines::DelayLines(int rows, int past)
    : past_(past), stride_(past + kAirChunk + kPlaneSpare), values_(2 * rows * stride_)
{
}

Planes Air::DelayLines::operator[](int row)
{
    float* re = values_.data() + 2 * row * stride_ + past_;
    return {re, re + stride_};
}

void Air::DelayLines::advance(int count)
{
    for (std::size_t start = 0; start < values_.size(); start += stride_) {
        std::memmove(&values_[start], &values_[start + count], past_ * sizeof(float));
    }
}

Air::Air(AirDraw draw)
    : draw_(std::move(draw)), clock_taps_(draw_.clock_filters.size() / (kClockPhases + 1)),
      clock_step_(kFixedOne + std::llround(draw_.clock_offset * kFixedOne)),
      clock_slopes_(kClockPhases * clock_taps_), sent_(draw_.n_tx + 1, longest_delay(draw_.paths)),
      delayed_((draw_.n_tx + 1) * draw_.paths.size(), 0), faded_(draw_.n_rx, clock_taps_),
      resampled_(draw_.n_rx, 0), gains_(draw_.n_rx * (draw_.n_tx + 1) * draw_.paths.size())
{
    for (std::size_t i = 0; i < clock_slopes_.size(); ++i) {
        clock_slopes_[i] = draw_.clock_filters[i + clock_taps_] - draw_.clock_filters[i];
    }
    next_knot();
}

std::int64_t Air::needed(int outputs) const
{
    return (position_ + (outputs - 1) * clock_step_ + kFixedOne) / kFixedOne;
}

Air::Progress Air::process(const Sample* const* inputs, std::int64_t count, Sample* const* outputs,
                           std::int64_t room, double frequency_offset, float noise_rms)
{
    const auto phase_step = static_cast<std::uint32_t>(std::llround(frequency_offset * kFixedOne));
    const AirImpairments& impairments = draw_.impairments;
    Progress done;
    while (done.produced < room) {
        const int wanted = std::min<std::int64_t>(room - done.produced, kAirChunk);
        const int taken =
            std::min({count - done.consumed, needed(wanted), std::int64_t{kAirChunk}});
        fade(send(inputs, done.consumed, taken), taken);
        const int made = clock_taps_ > 0 ? resample(taken, wanted) : taken;
        if (taken == 0 && made == 0) {
            break;
        }
        DelayLines& arriving = clock_taps_ > 0 ? resampled_ : faded_;
        kernels_.oscillate({phase_, phase_step}, made, carrier_[0]);
        if (impairments.phase_step_rms > 0) {
            phase_noise_.apply(carrier_[0], made, impairments.phase_step_rms);
        }
        for (int r = 0; r < draw_.n_rx; ++r) {
            kernels_.receive(arriving[r], carrier_[0], {draw_.noise_keys[r], time_, noise_rms},
                             made, outputs[r] + done.produced);
            if (impairments.q_branch != Sample(1)) {
                add_iq_imbalance(outputs[r] + done.produced, made, impairments.q_branch);
            }
        }
        phase_ += phase_step * made;
        time_ += made;
        done.consumed += taken;
        done.produced += made;
    }
    return done;
}

int Air::send(const Sample* const* inputs, std::int64_t first, int count)
{
    const AirImpairments& impairments = draw_.impairments;
    for (int t = 0; t < draw_.n_tx; ++t) {
        kernels_.split(inputs[t] + first, count, sent_[t]);
        if (impairments.drive > 0) {
            compress(sent_[t], count, impairments.drive);
        }
    }
    const Planes line = sent_[draw_.n_tx];
    if (impairments.interferer_rms == 0) {
        // So that no old samples are left in its paths when it comes on again.
        std::fill_n(line.re, count, 0.0F);
        std::fill_n(line.im, count, 0.0F);
        return draw_.n_tx;
    }
    interference_.resize(count);
    if (impairments.narrow_interferer) {
        interferer_.send_gfsk(impairments.interferer_rms, count, interference_.data());
    } else {
        interferer_.send_noise(impairments.interferer_rms, count, interference_.data());
    }
    kernels_.split(interference_.data(), count, line);
    return draw_.n_tx + 1;
}

void Air::fade(int transmitters, int count)
{
    const std::size_t antenna_gains = gains_.size() / draw_.n_rx;
    std::vector<Planes> paths;
    for (int t = 0; t < transmitters; ++t) {
        for (const auto& [lag, taps] : draw_.paths) {
            const int length = taps.size();
            const Planes oldest = sent_[t].from(1 - lag - length);
            paths.push_back(length > 1 ? delayed_[paths.size()] : oldest);
            if (length > 1) {
                kernels_.filter(oldest, taps.data(), taps.data(), length, {}, count, paths.back());
            }
        }
    }
    for (int done = 0; done < count;) {
        const int run = std::min(count - done, draw_.knot_spacing - age_);
        for (int r = 0; r < draw_.n_rx; ++r) {
            kernels_.sum_paths(paths.data(), &gains_[r * antenna_gains], paths.size(), age_, run,
                               faded_[r].from(done));
        }
        for (Planes& path : paths) {
            path = path.from(run);
        }
        done += run;
        age_ += run;
        if (age_ == draw_.knot_spacing) {
            next_knot();
        }
    }
    sent_.advance(count);
}

void Air::next_knot()
{
    const std::size_t each = draw_.sinusoids.size() / gains_.size();
    for (std::size_t g = 0; g < gains_.size(); ++g) {
        std::complex<double> start;
        std::complex<double> end;
        for (std::size_t i = g * each; i < (g + 1) * each; ++i) {
            start += draw_.sinusoids[i];
            end += draw_.sinusoids[i] *= draw_.turns[i];
        }
        gains_[g] = {Sample(start),
                     Sample((end - start) / static_cast<double>(draw_.knot_spacing))};
    }
    age_ = 0;
}

int Air::resample(int count, int room)
{
    const std::int64_t drift = clock_step_ - kFixedOne;
    int made = 0;
    while (made < room && position_ < count * kFixedOne) {
        // With a slow transmitter, an output may still be due from the last call's last input.
        const int newest = (position_ + kFixedOne) / kFixedOne - 1;
        const std::int64_t fraction = position_ - newest * kFixedOne;
        const std::int64_t within = fraction % kPhaseSpan;
        // A run of outputs lies between the same two filters.
        const std::int64_t ahead = drift > 0 ? kPhaseSpan - 1 - within : within;
        const int run = std::min<std::int64_t>(std::min(room - made, count - newest),
                                               drift != 0 ? ahead / std::abs(drift) + 1 : room);
        const Fraction share{static_cast<std::uint32_t>(within * kClockPhases),
                             static_cast<std::uint32_t>(drift * kClockPhases)};
        const std::size_t filter = fraction / kPhaseSpan * clock_taps_;
        for (int r = 0; r < draw_.n_rx; ++r) {
            kernels_.filter(faded_[r].from(newest + 1 - clock_taps_), &draw_.clock_filters[filter],
                            &clock_slopes_[filter], clock_taps_, share, run,
                            resampled_[r].from(made));
        }
        made += run;
        position_ += run * clock_step_;
    }
    position_ -= count * kFixedOne;
    faded_.advance(count);
    return made;
}

} // namespace gr::mzf
