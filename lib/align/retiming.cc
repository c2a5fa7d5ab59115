// SPDX-License-Identifier: GPL-3.0-or-later
#include "align/retiming.h"

#include "support/checks.h"
#include "support/vector_math.h"

#include <array>

namespace gr::mzf
{
namespace
{

constexpr int kTaps = 2 * kRetimingReach;
constexpr int kLongestRun = 512;
// A run of outputs shares one filter while its fraction moves this far, which errs by -55 dB.
constexpr double kMostSlide = 0.004;

int run_length(double step)
{
    constexpr int kWholeVectors = 64;
    const auto run =
        static_cast<int>(kMostSlide / std::max(std::abs(step - 1), kMostSlide / kLongestRun));
    return run >= kWholeVectors ? run - run % kWholeVectors : std::max(run, 1);
}

} // namespace

void retime(const Sample* in, std::ptrdiff_t in_count, const Retiming& retiming,
            const Interpolator& filters, Sample dc, Sample* out, std::ptrdiff_t count)
{
    const auto [table, phases, centre] = filters;
    const int run = run_length(retiming.step);
    std::array<float, kTaps> taps{};
    std::array<Sample, kLongestRun + kTaps> to_passband;
    std::array<Sample, kLongestRun + kTaps> moved;
    std::array<Sample, kLongestRun> ramp;
    write_ramp(-kTwoPi * centre, to_passband.data(), run + kTaps);
    double ramp_frequency = 1e9;

    for (std::ptrdiff_t start = 0; start < count; start += run) {
        const auto length = static_cast<int>(std::min<std::ptrdiff_t>(run, count - start));
        const double half = (length - 1) / 2.0;
        const double middle = static_cast<double>(start) + half;
        const double first = retiming.position + retiming.step * middle - half;
        const double whole = std::floor(first);
        if (!(phases > 0 && whole >= kRetimingReach - 1 &&
              whole + kRetimingReach + length <= static_cast<double>(in_count))) {
            refuse("position ", first, " is not inside the ", in_count, " samples");
        }
        const double place = (first - whole) * phases;
        const int row = std::min(static_cast<int>(place), phases - 1);
        const auto share = static_cast<float>(place - row);
        const float* filter = table + static_cast<std::ptrdiff_t>(row) * kTaps;
        const Sample* oldest = in + static_cast<std::ptrdiff_t>(whole) - kRetimingReach + 1;
        for (int k = 0; k < kTaps; ++k) {
            taps[k] = filter[k] + share * (filter[k + kTaps] - filter[k]);
        }
        Sample* to = out + start;
        multiply(oldest, to_passband.data(), moved.data(), length + kTaps - 1, dc);
        filter_signal(moved.data(), taps.data(), kTaps, to, length);

        // The move to the passband has made most of the turn.
        const double frequency =
            retiming.frequency + retiming.chirp * middle - centre * retiming.step;
        if (std::abs(frequency - ramp_frequency) * run > 1e-5) {
            write_ramp(-kTwoPi * frequency, ramp.data(), run);
            ramp_frequency = frequency;
        }
        const double made = centre * (first - whole + kRetimingReach - 1 + half);
        const double cycles =
            retiming.phase + (retiming.frequency + retiming.chirp * middle / 2) * middle - made;
        scale(ramp.data(), phasor(kTwoPi * (ramp_frequency * half - cycles)), moved.data(), length);
        multiply(to, moved.data(), to, length);
    }
}

} // namespace gr::mzf
