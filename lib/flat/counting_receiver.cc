// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/counting_receiver.h"

#include "flat/bad_antennas.h"

#include <algorithm>

namespace gr::mzf::flat
{

CountingReceiver::CountingReceiver(int n_rx, const Format& format, int delay)
    : antennas_(n_rx), training_(format), period_(format.interval + format.pilot_length),
      noise_(n_rx, training_), received_(static_cast<std::size_t>(n_rx) * format.pilot_length),
      pilots_at_(delay)
{
}

int CountingReceiver::take(const Sample* const* rows, int count, Pieces& pieces)
{
    const auto until = [&](std::uint64_t end) {
        return static_cast<int>(std::min<std::uint64_t>(count, end - position_));
    };
    const std::uint64_t symbols_at = pilots_at_ + training_.length();
    if (position_ < pilots_at_) {
        count = until(pilots_at_);
    } else if (position_ < symbols_at) {
        count = until(symbols_at);
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            std::copy_n(rows[antenna], count,
                        &received_[antenna * training_.length() + (position_ - pilots_at_)]);
        }
    } else {
        count = until(pilots_at_ + period_);
        Piece piece{{}, static_cast<double>(position_), static_cast<double>(position_ + count)};
        if (position_ == symbols_at) {
            piece.estimate = estimate();
            channel_ = piece.estimate->channel;
        }
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            Samples& row = piece.rows.emplace_back(rows[antenna], rows[antenna] + count);
            if (is_left_out(channel_, antenna, training_.streams())) {
                std::fill(row.begin(), row.end(), Sample());
            }
        }
        pieces.push_back(std::move(piece));
    }
    position_ += count;
    pilots_at_ += position_ == pilots_at_ + period_ ? period_ : 0;
    return count;
}

void CountingReceiver::skip(std::uint64_t known)
{
    position_ += known;
    if (known > 0 && position_ > pilots_at_) {
        pilots_at_ += (position_ - pilots_at_ + period_ - 1) / period_ * period_;
    }
    in_doubt_ = true;
    explained_.clear();
    whitened_.clear();
}

IntervalEstimate CountingReceiver::estimate()
{
    received_ = without_bad_runs(std::move(received_), training_.length());
    PilotFit fit = training_.fit(received_);
    noise_.add(fit);
    IntervalEstimate estimate;
    estimate.channel = std::move(fit.channel);
    noise_.describe(estimate, 1 + static_cast<double>(training_.streams()) / training_.length());
    const auto& colour = noise_.colour();
    estimate.pilots_fit = pilots_fit(
        fit.explained,
        colour ? training_.fit(learning::across_antennas(colour->whitener(), received_)).explained
               : fit.explained);
    estimate.snr_db = training_.snr_db(explained_.value());
    return estimate;
}

bool CountingReceiver::pilots_fit(double explained, double whitened)
{
    // An F statistic: explained over residual energy, each per degree of freedom. Chance gives 1.
    constexpr double kLeastRatio = 2.5;
    // Pilots one symbol out of step still look like a link of up to 10 dB.
    constexpr double kProofDb = 10;

    const int spare = training_.length() - training_.streams();
    if (spare == 0) {
        return !in_doubt_;
    }
    explained_.add(explained);
    whitened_.add(whitened);
    in_doubt_ = in_doubt_ && training_.snr_db(explained_.value()) < kProofDb;
    const double share = std::max(explained_.value(), whitened_.value());
    return !in_doubt_ && share * spare > kLeastRatio * (1 - share) * training_.streams();
}

} // namespace gr::mzf::flat
