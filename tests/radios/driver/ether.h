// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <numbers>
#include <vector>

using Sample = std::complex<float>;
using Pair = std::array<Sample, 2>;

/// The time, and what is on the air, for all the radios of a process. One may send and one listen.
///
/// While one listens, time passes only as it reads, and waits for the rest of a burst. So a busy
/// machine loses no samples, and the only overflows are those that a test asks for.
struct Ether {
    static constexpr int kReach = 16; ///< of the interpolator, to each side

    std::mutex mutex;
    std::condition_variable changed;
    std::deque<Pair> samples;
    long long first = 0; ///< the tick of samples[0]
    double rate = 1;     ///< the sender's
    double frequency = 0;
    double now = 0;
    bool in_burst = false;
    bool heard = false;

    long long end() const { return first + static_cast<long long>(samples.size()); }

    /// With no listener, time is the wall clock's.
    void update()
    {
        const auto wall = std::chrono::steady_clock::now();
        if (!heard) {
            now += std::chrono::duration<double>(wall - updated_).count();
        }
        updated_ = wall;
        const long long past = std::clamp(std::llround(now * rate) - 2LL * kReach - first, 0LL,
                                          static_cast<long long>(samples.size()));
        samples.erase(samples.begin(), samples.begin() + past);
        first += past;
    }

    Pair at(long long tick) const
    {
        return tick >= first && tick < end() ? samples[tick - first] : Pair{};
    }

    /// Between the sender's samples.
    Pair interpolated(double tick) const
    {
        static const std::vector<float> sinc = windowed_sinc();
        const auto whole = static_cast<long long>(std::floor(tick));
        const auto phase = std::lround((tick - std::floor(tick)) * kPhases);
        Pair sum{};
        if (whole - kReach < first || whole + kReach >= end()) {
            return sum;
        }
        auto sample = samples.begin() + (whole + kReach - first);
        for (long tap = 0; tap < 2L * kReach; ++tap, --sample) {
            sum[0] += sinc[tap * kPhases + phase] * (*sample)[0];
            sum[1] += sinc[tap * kPhases + phase] * (*sample)[1];
        }
        return sum;
    }

private:
    static constexpr long kPhases = 1024;

    static std::vector<float> windowed_sinc()
    {
        std::vector<float> table;
        for (long i = -kReach * kPhases; i <= kReach * kPhases; ++i) {
            const double x = std::numbers::pi * static_cast<double>(i) / kPhases;
            const double window = 0.54 + 0.46 * std::cos(x / kReach);
            table.push_back(static_cast<float>(i == 0 ? 1 : window * std::sin(x) / x));
        }
        return table;
    }

    std::chrono::steady_clock::time_point updated_ = std::chrono::steady_clock::now();
};
