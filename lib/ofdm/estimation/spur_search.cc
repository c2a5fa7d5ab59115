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

SpurSearch::Peak SpurSearch::search(double lowest, double highest)
{
    const auto height = [&](double frequency) { return explained(slots_.fit_tone(frequency)); };
    double best = lowest;
    float tallest = 0;
    for (int step = 0; lowest + (step - 0.5) * step_ < highest; ++step) {
        const double frequency = lowest + step * step_;
        if (const float here = height(frequency); here > tallest) {
            tallest = here;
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
    // As far as the next used bins, which at the band's edge takes in the guard band.
    const float centre = frequencies_[worst - excess.begin()];
    auto lowest = static_cast<float>(-kTwoPi / 2 / bin_width_);
    float highest = -lowest;
    for (const float frequency : frequencies_) {
        lowest = frequency < centre ? std::max(lowest, frequency) : lowest;
        highest = frequency > centre ? std::min(highest, frequency) : highest;
    }
    const Peak peak =
        search(tuning.frequency + lowest * bin_width_, tuning.frequency + highest * bin_width_);
    // Distortion can raise one bin too, but it does not keep a phase from slot to slot.
    const bool is_tone = peak.explained > 20 + 3 * antennas && peak.explained > 0.4F * *worst;
    return is_tone ? std::optional(peak.spur) : std::nullopt;
}

Spur SpurSearch::refine(double frequency)
{
    return search(frequency - step_, frequency + step_).spur;
}

} // namespace gr::mzf::ofdm
