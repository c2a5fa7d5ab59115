// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/preamble_detector.h"

#include <algorithm>

namespace gr::mzf::ofdm
{
namespace
{
constexpr int kHopsPerFft = 4;
}

PreambleDetector::PreambleDetector(const OfdmLayout& layout, int antennas, int shortest_frame)
    : antennas_(antennas), streams_(layout.streams), hop_(layout.fft_size / kHopsPerFft),
      slot_hops_(layout.slot_length() / hop_),
      share_(1.0F / static_cast<float>((slot_hops_ - kHopsPerFft) * hop_))
{
    // A peak must beat the partial overlaps before it, but may not wait for samples past the
    // end of its frame: the stream may stop there.
    const int after_training = (shortest_frame - layout.training_length()) / hop_;
    lookahead_ = std::min(streams_ * slot_hops_, after_training - 2);

    // In white noise |Σ ρ|² is exponential, of mean antennas · streams / window. It passes ten
    // times that once in e^10 windows; the second stage rejects those.
    const int window = layout.slot_length() - layout.fft_size;
    threshold_ = 10.0F * static_cast<float>(antennas * streams_) / static_cast<float>(window);
    // For |Σ ρ |ρ|²|: above what a payload's prefixes give, below a stronger frame's training.
    occupied_threshold_ = std::min(0.06F + 0.02F * static_cast<float>(antennas * streams_), 0.8F);
}

void PreambleDetector::restart(std::int64_t position)
{
    origin_ = position;
    next_ = 0;
    hops_ = 0;
    sums_.clear();
    windows_.clear();
    slot_scores_.clear();
}

void PreambleDetector::expect_spurs(const std::vector<Spur>& spurs)
{
    constexpr int kHopsRemembered = 1 << 14;
    spurs_until_ = position() + (spurs.empty() ? 0 : kHopsRemembered * hop_);
    spur_lags_.assign(antennas_, 0);
    for (const Spur& spur : spurs) {
        const Sample lag = phasor(spur.frequency * kHopsPerFft * hop_) * static_cast<float>(hop_);
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            spur_lags_[antenna] += lag * energy(spur.amplitudes[antenna]);
        }
    }
}

void PreambleDetector::add_hop(const SampleBuffer& buffer)
{
    const int hop = hops_++;
    const int window_hops = slot_hops_ - kHopsPerFft;
    const std::int64_t first = origin_ + static_cast<std::int64_t>(hop) * hop_;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const Sample* now = buffer.at(antenna, first);
        const Sample* earlier = hop < kHopsPerFft ? now : now - kHopsPerFft * hop_;
        LagSums& sums = sums_.emplace_back();
        add_lag_sums(now, earlier, hop_, sums);
        if (first < spurs_until_) {
            // Spurs far stronger than the whole input have gone, as a transmitter's own do. They
            // must not come back with the next frame, which may be as weak as they were.
            if (energy(spur_lags_[antenna]) > 9 * sums.power * sums.power) {
                spur_lags_[antenna] = 0;
            }
            sums.lagged -= spur_lags_[antenna];
        }
    }
    for (int antenna = 0; hop + 1 >= window_hops && antenna < antennas_; ++antenna) {
        LagSums window;
        for (int i = hop + 1 - window_hops; i <= hop; ++i) {
            const LagSums& sums = sums_[i * antennas_ + antenna];
            window.total += sums.total;
            window.lagged += sums.lagged;
            window.power += sums.power;
        }
        windows_.emplace_back() = window;
    }
    if (hop + 1 >= slot_hops_) {
        Score total;
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            const Sample coefficient = correlation(hop + 1 - slot_hops_, antenna);
            total.plain += coefficient;
            total.cubed += coefficient * energy(coefficient);
        }
        slot_scores_.push_back(total);
    }
}

/// ρ = 2 cov(a, b) / (var a + var b), for a slot that starts at this hop, and b one FFT after a.
inline Sample PreambleDetector::correlation(int hop, int antenna) const
{
    const LagSums& early = windows_[hop * antennas_ + antenna];
    const LagSums& late = windows_[(hop + kHopsPerFft) * antennas_ + antenna];
    const float power = early.power + late.power;
    const float varying = power - (energy(early.total) + energy(late.total)) * share_;
    const bool only_rounding_is_left = !(varying > 1e-5F * power && varying > 1e-35F);
    return only_rounding_is_left
               ? 0
               : (late.lagged - conj_times(early.total, late.total) * share_) * (2 / varying);
}

PreambleDetector::Score PreambleDetector::score(int hop) const
{
    Score total;
    for (int stream = 0; stream < streams_; ++stream) {
        total.plain += slot_scores_[hop + stream * slot_hops_].plain;
        total.cubed += slot_scores_[hop + stream * slot_hops_].cubed;
    }
    return total;
}

bool PreambleDetector::extend(const SampleBuffer& buffer, int scores_needed)
{
    while (static_cast<int>(slot_scores_.size()) < scores_needed + (streams_ - 1) * slot_hops_) {
        if (origin_ + std::int64_t{hops_ + 1} * hop_ > buffer.end()) {
            return false;
        }
        add_hop(buffer);
    }
    return true;
}

Candidate PreambleDetector::describe(int hop) const
{
    Candidate found{origin_ + static_cast<std::int64_t>(hop) * hop_,
                    std::arg(score(hop).cubed) / (kHopsPerFft * hop_),
                    {}};
    for (int stream = 0; stream < streams_; ++stream) {
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            found.weights.push_back(energy(correlation(hop + stream * slot_hops_, antenna)));
        }
    }
    return found;
}

void PreambleDetector::forget_the_past()
{
    sums_.erase(sums_.begin(), sums_.begin() + next_ * antennas_);
    windows_.erase(windows_.begin(), windows_.begin() + next_ * antennas_);
    hops_ -= next_;
    slot_scores_.erase(slot_scores_.begin(), slot_scores_.begin() + next_);
    origin_ = position();
    next_ = 0;
}

std::optional<Candidate> PreambleDetector::next(const SampleBuffer& buffer, std::int64_t limit,
                                                std::int64_t occupied_until)
{
    while (position() < limit && extend(buffer, next_ + 1)) {
        if (next_ >= 1024) {
            forget_the_past();
        }
        const Score here = score(next_);
        bool is_peak = energy(here.plain) > threshold_ &&
                       (position() >= occupied_until ||
                        energy(here.cubed) > occupied_threshold_ * occupied_threshold_);
        for (int ahead = 1; is_peak && ahead <= lookahead_; ++ahead) {
            if (!extend(buffer, next_ + ahead + 1)) {
                return std::nullopt;
            }
            is_peak = energy(score(next_ + ahead).cubed) <= energy(here.cubed);
        }
        ++next_;
        if (is_peak) {
            return describe(next_ - 1);
        }
    }
    return std::nullopt;
}

} // namespace gr::mzf::ofdm
