// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/spur_search.h"

namespace gr::mzf::ofdm
{

SpurSearch::SpurSearch(TrainingSlots& slots, const OfdmLayout& layout)
    : slots_(slots), frequencies_(layout.used_frequencies()), bin_width_(kTwoPi / layout.fft_size),
      step_(kTwoPi / (3.0 * layout.training_length())), precisions_(slots.antennas())
{
}

float SpurSearch::explained(const TrainingSlots::ToneFit& fit) const
{
    float total = 0;
    for (std::size_t antenna = 0; antenna < precisions_.size(); ++antenna) {
        total += fit.explained[antenna] * precisions_[antenna];
    }
    return total;
}

SpurSearch::Peak SpurSearch::search(double centre, int steps_each_way)
{
    const auto height = [&](double frequency) { return explained(slots_.fit_tone(frequency)); };
    double best = centre;
    float highest = 0;
    for (int step = -steps_each_way; step <= steps_each_way; ++step) {
        const double frequency = centre + step * step_;
        if (const float here = height(frequency); here > highest) {
            highest = here;
            best = frequency;
        }
    }
    for (const double reach : {step_ / 2, step_ / 8}) {
        const double below = height(best - reach);
        const double above = height(best + reach);
        const double bend = 2 * height(best) - below - above;
        if (bend > 0) {
            best += reach * std::clamp((above - below) / (2 * bend), -2.0, 2.0);
        }
    }
    const auto fit = slots_.fit_tone(best);
    return {{best, fit.amplitudes}, explained(fit)};
}

std::optional<Spur> SpurSearch::find(const std::vector<float>& misfit, const Tuning& tuning)
{
    // 50 dB under the training, which keeps the rounding in a noiseless signal from counting.
    constexpr float kLeastNoise = 1e-5F;
    const int count = slots_.count();
    const auto windows = static_cast<float>(2 * slots_.streams());
    std::vector<float> excess(count);
    std::vector<float> sorted(count);
    for (int antenna = 0; antenna < slots_.antennas(); ++antenna) {
        const float* row = &misfit[antenna * count];
        std::copy_n(row, count, sorted.begin());
        std::nth_element(sorted.begin(), sorted.begin() + count / 2, sorted.end());
        // The median of a sum of exponential variables lies a third of one under its mean.
        precisions_[antenna] = 1 / std::max(sorted[count / 2] / (windows - 0.33F), kLeastNoise);
        for (int k = 0; k < count; ++k) {
            excess[k] += row[k] * precisions_[antenna] - windows;
        }
    }
    const auto antennas = static_cast<float>(slots_.antennas());
    const auto worst = std::max_element(excess.begin(), excess.end());
    if (!(*worst > 16 + 4 * std::sqrt(antennas * windows))) {
        return std::nullopt;
    }
    const double centre = tuning.frequency + frequencies_[worst - excess.begin()] * bin_width_;
    const Peak peak = search(centre, static_cast<int>(bin_width_ / step_));
    // Distortion can raise one bin too, but it does not keep a phase from slot to slot.
    const bool is_tone = peak.explained > 20 + 3 * antennas && peak.explained > 0.7F * *worst;
    return is_tone ? std::optional(peak.spur) : std::nullopt;
}

Spur SpurSearch::refine(double frequency)
{
    return search(frequency, 1).spur;
}

} // namespace gr::mzf::ofdm
