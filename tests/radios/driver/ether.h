// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <mutex>
#include <numbers>
#include <set>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

/// What one radio has on the air.
struct Emission {
    static constexpr int kReach = 16; ///< of the interpolator, to each side

    std::vector<Samples> ports;
    std::size_t first_port = 0; ///< among the antennas of all the radios
    long long first = 0;        ///< the tick of each port's first sample
    double rate = 1;
    double frequency = 0;
    bool in_burst = false;

    bool is_empty() const { return ports.empty() || ports[0].empty(); }
    long long end() const { return first + (is_empty() ? 0 : std::ssize(ports[0])); }

    void forget(double time)
    {
        const long long past =
            std::clamp(std::llround(time * rate) - 2LL * kReach - first, 0LL, end() - first);
        if (2 * past >= end() - first) {
            for (Samples& port : ports) {
                port.erase(port.begin(), port.begin() + past);
            }
            first += past;
        }
    }

    /// At or between its samples.
    Sample at(std::size_t port, double tick) const
    {
        static const std::vector<Filter> filters = windowed_sincs();
        const auto whole = static_cast<long long>(std::floor(tick));
        const auto phase = std::lround((tick - std::floor(tick)) * kPhases);
        if (phase % kPhases == 0) {
            const long long nearest = whole + phase / kPhases;
            return nearest >= first && nearest < end() ? ports[port][nearest - first] : Sample();
        }
        if (whole - kReach < first || whole + kReach >= end()) {
            return {};
        }
        const auto* parts =
            reinterpret_cast<const float*>(&ports[port][whole - kReach + 1 - first]);
        const Filter& filter = filters[phase];
        std::array<float, 8> sums{};
        for (std::size_t i = 0; i < filter.size(); i += sums.size()) {
            for (std::size_t lane = 0; lane < sums.size(); ++lane) {
                sums[lane] += filter[i + lane] * parts[i + lane];
            }
        }
        return {sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]};
    }

private:
    static constexpr long kPhases = 2048;
    using Filter = std::array<float, 4UL * kReach>; ///< each tap twice, for I and for Q

    static std::vector<Filter> windowed_sincs()
    {
        std::vector<Filter> filters(kPhases);
        for (long phase = 1; phase < kPhases; ++phase) {
            for (int i = 0; i < 4 * kReach; ++i) {
                const int tap = i / 2 - kReach + 1;
                const double x = std::numbers::pi * (tap - static_cast<double>(phase) / kPhases);
                const double window = 0.54 + 0.46 * std::cos(x / kReach);
                filters[phase][i] = static_cast<float>(window * std::sin(x) / x);
            }
        }
        return filters;
    }
};

/// The time, and what is on the air, for all the radios of a process.
///
/// While any listens, time passes only as they read, and waits for the rest of a burst. So a busy
/// machine loses no samples, and the only overflows are those that a test asks for.
struct Ether {
    std::mutex mutex;
    std::condition_variable changed;
    std::set<Emission*> emissions;
    std::set<const double*> listeners; ///< how far each has read
    double now = 0;

    /// With no listener, time is the wall clock's.
    void update()
    {
        const auto wall = std::chrono::steady_clock::now();
        if (listeners.empty()) {
            now += std::chrono::duration<double>(wall - updated_).count();
        }
        updated_ = wall;
        double oldest = now;
        for (const double* time : listeners) {
            now = std::max(now, *time);
            oldest = std::min(oldest, *time);
        }
        for (Emission* emission : emissions) {
            emission->forget(oldest);
        }
    }

    bool has_all_until(double time) const
    {
        return std::ranges::all_of(emissions, [=](const Emission* each) {
            return !each->in_burst ||
                   time * each->rate + Emission::kReach + 1 < static_cast<double>(each->end());
        });
    }

private:
    std::chrono::steady_clock::time_point updated_ = std::chrono::steady_clock::now();
};
