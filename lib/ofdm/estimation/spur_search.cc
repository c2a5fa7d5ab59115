// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/spur_search.h"

namespace gr::mzf::ofdm
{

SpurSearch::SpurSearch(const Numerology& numerology, const TrainingEstimator& preamble,
                       SymbolReader& reader)
    : numerology_(numerology), preamble_(preamble), reader_(reader),
      smoother_(numerology.used_models), bin_width_(kTwoPi / numerology.layout.fft_size),
      step_(kTwoPi / (3.0 * numerology.layout.training_length())),
      precisions_(preamble.spectra().antennas())
{
}

/// A tone shows in the difference between the repeats, and in the part of their sum that is not
/// smooth. One that falls on a subcarrier shows in the second alone.
SpurSearch::ToneFit SpurSearch::fit_tone(double frequency)
{
    const ResourceGrid& spectra = preamble_.spectra();
    const std::vector<int>& windows = preamble_.training().windows;
    const int count = spectra.subcarriers();
    Samples leak(count);
    reader_.read_tone(frequency, leak.data());
    conj_multiply(preamble_.sent().data(), leak.data(), leak.data(), count);
    Samples rough_leak = leak;
    smoother_.remove_channel(rough_leak.data());

    Samples evidence(spectra.antennas());
    float weight = 1; // a tone that leaks nowhere gets no amplitude
    for (int first = 0; first < spectra.symbols(); first += 2) {
        const auto add = [&](const Samples& shape, float sign) {
            const Sample turn = reader_.tone_turn(frequency, windows[first]) +
                                sign * reader_.tone_turn(frequency, windows[first + 1]);
            weight += energy(turn) * energy(shape.data(), count);
            for (int antenna = 0; antenna < spectra.antennas(); ++antenna) {
                const Sample match =
                    correlate(shape.data(), spectra.at(antenna, first), count) +
                    sign * correlate(shape.data(), spectra.at(antenna, first + 1), count);
                evidence[antenna] += conj_times(turn, match);
            }
        };
        add(leak, -1);
        add(rough_leak, 1);
    }
    ToneFit fit;
    for (int antenna = 0; antenna < spectra.antennas(); ++antenna) {
        const float gain = reader_.tuning().gains[antenna];
        fit.amplitudes.push_back(gain > 0 ? evidence[antenna] / (weight * gain) : 0);
        fit.explained.push_back(energy(evidence[antenna]) / (2 * weight));
    }
    return fit;
}

float SpurSearch::explained(const ToneFit& fit) const
{
    float total = 0;
    for (std::size_t antenna = 0; antenna < precisions_.size(); ++antenna) {
        total += fit.explained[antenna] * precisions_[antenna];
    }
    return total;
}

SpurSearch::Peak SpurSearch::search(double lowest, double highest)
{
    const auto height = [&](double frequency) { return explained(fit_tone(frequency)); };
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
    const auto fit = fit_tone(best);
    return {{best, fit.amplitudes}, explained(fit)};
}

std::optional<Spur> SpurSearch::find()
{
    // 50 dB under the training, which keeps the rounding in a noiseless signal from counting.
    constexpr float kLeastNoise = 1e-5F;
    const ResourceGrid& spectra = preamble_.spectra();
    const int count = spectra.subcarriers();
    const auto windows = static_cast<float>(spectra.symbols());
    std::vector<float> excess(count);
    for (int antenna = 0; antenna < spectra.antennas(); ++antenna) {
        std::vector<float> misfit(count);
        for (int symbol = 0; symbol < spectra.symbols(); ++symbol) {
            const Sample* values = spectra.at(antenna, symbol);
            const Sample* response = preamble_.responses().at(antenna, symbol / 2);
            for (int k = 0; k < count; ++k) {
                misfit[k] += energy(values[k] - response[k]);
            }
        }
        // The median of a sum of exponential variables lies a third of one under its mean.
        precisions_[antenna] = 1 / std::max(median(misfit) / (windows - 0.33F), kLeastNoise);
        for (int k = 0; k < count; ++k) {
            excess[k] += misfit[k] * precisions_[antenna] - windows;
        }
    }
    const auto antennas = static_cast<float>(spectra.antennas());
    const auto worst = std::max_element(excess.begin(), excess.end());
    // Four standard deviations of noise, and a margin for the long tail of so few terms.
    if (!(*worst > 16 + 4 * std::sqrt(antennas * windows))) {
        return std::nullopt;
    }
    // As far as the next used bins, which at the band's edge takes in the guard band.
    const float centre = numerology_.frequencies[worst - excess.begin()];
    auto lowest = static_cast<float>(-kTwoPi / 2 / bin_width_);
    float highest = -lowest;
    for (const float frequency : numerology_.frequencies) {
        lowest = frequency < centre ? std::max(lowest, frequency) : lowest;
        highest = frequency > centre ? std::min(highest, frequency) : highest;
    }
    const Tuning& tuning = reader_.tuning();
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
