// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/synchronizer.h"

#include "support/vector_math.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

namespace gr::mzf::ofdm
{
namespace
{

constexpr int kWidestShift = 4; // subcarriers
}

int commonest_spacing(std::vector<int> bins)
{
    std::sort(bins.begin(), bins.end());
    std::vector<int> counts(bins.back() - bins.front() + 2);
    for (std::size_t k = 1; k < bins.size(); ++k) {
        ++counts[bins[k] - bins[k - 1]];
    }
    return static_cast<int>(std::max_element(counts.begin() + 1, counts.end()) - counts.begin());
}

Synchronizer::Synchronizer(const OfdmLayout& layout)
    : layout_(layout), size_(layout.fft_size), used_(layout.used_bins()),
      spacing_(commonest_spacing(used_)), pair_steps_(size_), tapered_(size_),
      fft_(size_, FourierTransform::forward), ifft_(size_, FourierTransform::inverse)
{
    const auto frequencies = layout.used_frequencies();
    const auto [lowest, highest] = std::minmax_element(frequencies.begin(), frequencies.end());
    for (std::size_t k = 0; k < used_.size(); ++k) {
        const int bin = used_[k];
        if (std::find(used_.begin(), used_.end(), bin + spacing_) != used_.end()) {
            pair_steps_[bin] = conj_times(layout.training[bin], layout.training[bin + spacing_]);
        }
        // Without a taper, the sidelobes of a strong path would look like echoes.
        const double place = (frequencies[k] - *lowest + 1) / (*highest - *lowest + 2);
        tapered_[bin] =
            layout.training[bin] * static_cast<float>(0.54 - 0.46 * std::cos(kTwoPi * place));
    }
}

/// One FFT of the two repeats in the middle of each slot, added up.
void Synchronizer::transform_slots(const SampleBuffer& buffer, const Candidate& found)
{
    Samples ramp(2 * size_);
    Samples both(2 * size_);
    write_ramp(-found.frequency, ramp.data(), 2 * size_);
    spectra_.resize(layout_.streams * buffer.antennas() * size_);
    Sample* spectrum = spectra_.data();
    for (int stream = 0; stream < layout_.streams; ++stream) {
        const std::int64_t start =
            found.position + stream * layout_.slot_length() + layout_.training_prefix / 2;
        for (int antenna = 0; antenna < buffer.antennas(); ++antenna, spectrum += size_) {
            const Sample* input = buffer.at(antenna, start);
            const Sample mean = sum(input, 2 * size_) / static_cast<float>(2 * size_);
            multiply(input, ramp.data(), both.data(), 2 * size_, mean);
            std::copy_n(both.data(), size_, fft_.input());
            add_scaled(&both[size_], 1, fft_.input(), size_);
            const Sample* bins = fft_.run();
            const float total = energy(bins, size_);
            scale(bins, total > 1e-35F ? 1 / std::sqrt(total) : 0, spectrum, size_);
        }
    }
}

/// The integer frequency offset, by differential correlation of neighbouring bins, which cancels
/// the channel. Magnitudes are dropped so that a spur counts for no more than its few bins.
std::optional<int> Synchronizer::match_training(const Candidate& found)
{
    const int antennas = static_cast<int>(found.weights.size()) / layout_.streams;
    const int row = size_ + 2 * kWidestShift;
    Samples steps(layout_.streams * row);
    Samples directions(size_);
    for (int stream = 0; stream < layout_.streams; ++stream) {
        Sample* sums = &steps[stream * row + kWidestShift];
        const float* weights = &found.weights[stream * antennas];
        const float total = std::accumulate(weights, weights + antennas, 1e-9F);
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const float share = weights[antenna] / total;
            const Sample* bins = &spectra_[(stream * antennas + antenna) * size_];
            conj_multiply(bins, bins + spacing_, directions.data(), size_ - spacing_);
            conj_multiply(bins + size_ - spacing_, bins, &directions[size_ - spacing_], spacing_);
            normalize(directions.data(), size_);
            // A delay turns all steps alike, so a late antenna's would cancel the others'.
            const Sample agreement = correlate(directions.data(), sums, size_);
            const bool is_significant =
                energy(agreement) > 0.25F * static_cast<float>(size_) * energy(sums, size_);
            add_scaled(directions.data(),
                       is_significant ? agreement * (share / std::abs(agreement)) : share, sums,
                       size_);
        }
        std::copy_n(sums + size_ - kWidestShift, kWidestShift, sums - kWidestShift);
        std::copy_n(sums, kWidestShift, sums + size_);
    }

    const auto terms = energy(pair_steps_.data(), size_);
    const auto streams = static_cast<float>(layout_.streams);
    float best = 4 / std::sqrt(terms * streams); // four standard deviations of a chance match
    std::optional<int> best_shift;
    Samples matches(layout_.streams);
    for (int shift = -kWidestShift; shift <= kWidestShift; ++shift) {
        Sample mean;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            const Sample* sums = &steps[stream * row + kWidestShift + shift];
            const Sample match = correlate(pair_steps_.data(), sums, size_);
            matches[stream] = match / terms;
            mean += matches[stream] / streams;
        }
        // A candidate that is off by whole slots matches in some of them only.
        const bool in_every_slot = std::all_of(matches.begin(), matches.end(), [&](Sample match) {
            return conj_times(mean, match).real() > 0.3F * energy(mean);
        });
        if (in_every_slot && std::abs(mean) > best) {
            best = std::abs(mean);
            best_shift = shift;
        }
    }
    return best_shift;
}

/// One for each antenna.
std::vector<DelayProfile> Synchronizer::delay_profiles(const Candidate& found, int shift)
{
    const int antennas = static_cast<int>(found.weights.size()) / layout_.streams;
    const int first = (shift + size_) % size_;
    std::vector<DelayProfile> profiles(antennas,
                                       {std::vector<float>(size_), found.position, spacing_});
    for (int pair = 0; pair < static_cast<int>(found.weights.size()); ++pair) {
        const Sample* received = &spectra_[pair * size_];
        conj_multiply(tapered_.data(), received + first, ifft_.input(), size_ - first);
        conj_multiply(tapered_.data() + size_ - first, received, ifft_.input() + size_ - first,
                      first);
        const Sample* taps = ifft_.run();
        std::vector<float>& powers = profiles[pair % antennas].powers;
        for (int i = 0; i < size_; ++i) {
            powers[i] += found.weights[pair] * energy(taps[i]);
        }
    }
    for (auto& [powers, position, spacing] : profiles) {
        std::rotate(powers.begin(), powers.begin() + (size_ + layout_.training_prefix) / 2,
                    powers.end());
    }
    return profiles;
}

/// Antennas share their timing, which makes it surer, unless no one prefix would serve them all.
std::vector<int> Synchronizer::antenna_leads(const std::vector<DelayProfile>& profiles) const
{
    std::vector<int> peaks(profiles.size());
    std::transform(profiles.begin(), profiles.end(), peaks.begin(),
                   [](const DelayProfile& profile) { return profile.peak(); });
    std::vector<int> leads(profiles.size());
    const auto [earliest, latest] = std::minmax_element(peaks.begin(), peaks.end());
    if (2 * (*latest - *earliest) <= layout_.prefix) {
        return leads;
    }
    constexpr float kClearPath = 50; // over the median
    std::map<int, std::int64_t> origins;
    std::int64_t last = std::numeric_limits<std::int64_t>::min();
    for (int a = 0; a < static_cast<int>(profiles.size()); ++a) {
        if (profiles[a].powers[peaks[a]] > kClearPath * median(profiles[a].powers)) {
            origins[a] =
                profiles[a].best_origin(layout_.prefix, static_cast<float>(layout_.prefix) / 2);
            // The profile wraps round, and the antennas are nearer each other than the candidate.
            const int period = size_ / spacing_;
            const std::int64_t apart = origins[a] - origins.begin()->second;
            origins[a] -= period * std::lround(static_cast<double>(apart) / period);
            last = std::max(last, origins[a]);
        }
    }
    for (const auto& [antenna, origin] : origins) {
        leads[antenna] = static_cast<int>(last - origin);
    }
    if (2 * *std::max_element(leads.begin(), leads.end()) <= layout_.prefix) {
        leads.assign(leads.size(), 0);
    }
    return leads;
}

int DelayProfile::peak() const
{
    // Bins that are not adjacent make the powers repeat; the candidate is nearest the true peak.
    const auto size = static_cast<int>(powers.size());
    const int margin = (size - size / spacing) / 2;
    return static_cast<int>(std::max_element(powers.begin() + margin, powers.end() - margin) -
                            powers.begin());
}

std::int64_t DelayProfile::best_origin(int prefix, float place) const
{
    const auto size = static_cast<int>(powers.size());
    // Noise passes four times its median at one delay in 16, and less often on several antennas.
    const float floor = 4 * median(powers);
    const int peak = this->peak();

    const int first = peak - prefix - 2;
    std::vector<float> nearby(2 * prefix + 5);
    for (std::size_t i = 0; i < nearby.size(); ++i) {
        nearby[i] = std::max(powers[(first + size + i) % size] - floor, 0.0F);
    }
    // Only local maxima count in full: the window's main lobe must not push a path out of the span.
    auto paths = nearby;
    for (std::size_t i = 1; i + 1 < nearby.size(); ++i) {
        paths[i] *= nearby[i] >= std::max(nearby[i - 1], nearby[i + 1]) ? 1.0F : 0.02F;
    }

    int best = peak - prefix / 2;
    float least = std::numeric_limits<float>::infinity();
    for (int start = peak - prefix; start <= peak; ++start) {
        float cost = 0;
        for (int i = 1; i + 1 < static_cast<int>(nearby.size()); ++i) {
            const auto off_centre = static_cast<float>(std::abs(2 * (first + i - start) - prefix));
            const float outside = std::max(off_centre - static_cast<float>(prefix), 0.0F);
            const float misplaced = static_cast<float>(first + i - start) - place;
            // Interference from paths outside the prefix; the small second term breaks ties.
            cost += paths[i] * outside +
                    nearby[i] * 4e-3F * misplaced * misplaced / static_cast<float>(prefix);
        }
        if (cost < least) {
            least = cost;
            best = start;
        }
    }
    return position + best - size / 2;
}

std::optional<FrameTiming> Synchronizer::confirm(const SampleBuffer& buffer, const Candidate& found)
{
    transform_slots(buffer, found);
    const auto shift = match_training(found);
    if (!shift) {
        return std::nullopt;
    }
    auto profiles = delay_profiles(found, *shift);
    auto leads = antenna_leads(profiles);
    // The candidate lies between the earliest antenna and the latest.
    const int middle = *std::max_element(leads.begin(), leads.end()) / 2;
    DelayProfile profile{std::vector<float>(size_), found.position + middle, spacing_};
    for (std::size_t antenna = 0; antenna < leads.size(); ++antenna) {
        std::vector<float>& powers = profiles[antenna].powers;
        std::rotate(powers.begin(), powers.begin() + (size_ + middle - leads[antenna]) % size_,
                    powers.end());
        std::transform(powers.begin(), powers.end(), profile.powers.begin(), profile.powers.begin(),
                       std::plus<>());
    }
    // The middle leaves room for clock drift.
    const std::int64_t origin =
        profile.best_origin(layout_.prefix, static_cast<float>(layout_.prefix) / 2);
    return FrameTiming{origin, found.frequency + kTwoPi * *shift / size_, std::move(profile),
                       std::move(leads)};
}

} // namespace gr::mzf::ofdm
