// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/collisions/collision_test.h"

namespace gr::mzf::ofdm
{
namespace
{

/// One antenna's samples of a frame.
struct Row {
    const Sample* origin;
    float usual; ///< the mean square difference between samples that should be the same
    float power;

    /// For differences, of which `floor` times the power may be the transmitter's own.
    float weight(float floor) const { return 1 / (usual + floor * power + 1e-30F); }
};

float repeat_error(const Sample* samples, int count, int lag, Sample turn)
{
    float total = 0;
    for (int i = 0; i < count; ++i) {
        total += energy(samples[i + lag] - times(samples[i], turn));
    }
    return total / static_cast<float>(count);
}

/// In a quarter of each prefix, which begins so many `eighths` before its end.
bool prefixes_differ(const std::vector<Row>& rows, const PayloadPlan& plan, Sample turn,
                     int eighths)
{
    constexpr int kRun = 8; // symbols
    constexpr float kRise = 3;
    constexpr float kFloor =
        2e-3F; // shows what is 24 dB under, about as deep as real frames are subtracted
    const OfdmLayout& layout = plan.numerology->layout;
    const int width = std::max(layout.prefix / 4, 1);
    const int symbols = plan.grid_symbols() - 1; // the last one's end may not have come
    std::vector<float> rises(symbols + 1);
    for (const Row& row : rows) {
        const Sample* first =
            row.origin + static_cast<int>(plan.mean_delay) - eighths * layout.prefix / 8;
        const float weight = row.weight(kFloor);
        for (int s = 0; s < symbols; ++s) {
            rises[s + 1] +=
                weight * repeat_error(first + plan.window(s), width, layout.fft_size, turn);
        }
    }
    std::partial_sum(rises.begin(), rises.end(), rises.begin());
    const int run = std::min(kRun, symbols);
    // Fewer samples need a higher bar.
    const float bar = static_cast<float>(rows.size()) * (kRise * static_cast<float>(run) + 8);
    for (int s = run; s <= symbols; ++s) {
        if (rises[s] - rises[s - run] > bar) {
            return true;
        }
    }
    return false;
}

/// One transmitter's pilots repeat every four symbols, but for a common phase.
bool pilots_differ(const std::vector<Row>& rows, const PayloadPlan& plan, double frequency)
{
    constexpr float kFloor = 1e-2F; // an amplifier's distortion shows here, unlike in the prefixes
    const OfdmLayout& layout = plan.numerology->layout;
    const int size = layout.fft_size;
    const int pilots = static_cast<int>(layout.pilot_bins.size());
    const int count = pilots * static_cast<int>(rows.size());
    Samples tones(pilots * size);
    for (int p = 0; p < pilots; ++p) {
        write_ramp(frequency + kTwoPi * layout.pilot_bins[p] / size, &tones[p * size], size);
    }
    Samples now(count);
    Samples before;
    for (int s = layout.header_symbols; s<plan.grid_symbols(); s += plan.symbols> 24 ? 8 : 4) {
        for (int i = 0; i < count; ++i) {
            const Row& row = rows[i / pilots];
            now[i] = correlate(&tones[i % pilots * size], row.origin + plan.window(s), size) *
                     std::sqrt(row.weight(kFloor) / static_cast<float>(size));
        }
        if (!before.empty() && energy(now.data(), count) + energy(before.data(), count) -
                                       2 * std::abs(inner(before.data(), now.data(), count)) >
                                   static_cast<float>(3 * count + 12)) {
            return true;
        }
        before = now;
    }
    return false;
}

} // namespace

bool shows_second_signal(const SampleBuffer& input, const Frame& frame, const FrameFormat& format)
{
    const OfdmLayout& layout = frame.plan.numerology->layout;
    const int size = layout.fft_size;
    const Tuning& tuning = frame.tuning;
    const Sample turn = phasor(tuning.frequency * size);
    std::vector<Row> rows;
    for (int a = 0; a < input.antennas(); ++a) {
        const Sample* origin = input.at(a, tuning.origin - tuning.leads[a]);
        const Sample* near = origin - format.lead() - 2 * size;
        // A weaker frame whose header this one hit may have begun in between.
        const Sample* far = near - std::min<std::int64_t>(format.lead() + format.shortest_frame(),
                                                          near - input.at(a, input.begin()));
        float usual = repeat_error(origin + layout.training_prefix, size, size, turn);
        for (const Sample* gap : {near, far}) {
            const float error = repeat_error(gap, size, size, turn);
            usual = error > 0 ? std::min(usual, 1.5F * error) : usual; // zeros are no radio's
        }
        rows.push_back({origin, usual, frame.training.levels[a] * frame.training.levels[a]});
    }
    const bool has_clean_pilots =
        frame.plan.one_oscillator && !frame.whitener && tuning.spurs.empty();
    if (has_clean_pilots && layout.prefix < size / 4) { // echoes fill so short a prefix
        return pilots_differ(rows, frame.plan, tuning.frequency);
    }
    // Echoes reach into a prefix from one side and a filter's ripples from the other, but another
    // signal is all over it.
    return (prefixes_differ(rows, frame.plan, turn, 3) &&
            prefixes_differ(rows, frame.plan, turn, 5)) ||
           (has_clean_pilots && pilots_differ(rows, frame.plan, tuning.frequency));
}

} // namespace gr::mzf::ofdm
