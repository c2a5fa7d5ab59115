// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/sync_receiver.h"

#include "flat/bad_antennas.h"
#include "support/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::flat
{
namespace
{

constexpr double kMostClockOffset = 500e-6;
// Under this squared correlation, two trainings show different channels.
constexpr double kLeastCorrelation = 0.8;

} // namespace

SyncReceiver::SyncReceiver(int n_rx, const Format& format, int delay)
    : format_(format), finder_(n_rx, format), noise_(n_rx, finder_.training()),
      length_(finder_.training().length()),
      nominal_period_((length_ + format.interval) * format.sps), search_from_(delay),
      given_until_(delay)
{
}

double SyncReceiver::intervals_missed() const
{
    return (search_from_ - given_until_) / nominal_period_;
}

/// Samples by which the next training may be off for the clocks' sake.
double SyncReceiver::slack() const
{
    return !period_.empty() || format_.sps == 1 ? 0 : kMostClockOffset * nominal_period_;
}

std::int64_t SyncReceiver::needed() const
{
    const double end = opening_ ? opening_->time + period() + slack() +
                                      (length_ + 1) * format_.sps + finder_.reach()
                                : search_from_ + finder_.search_span();
    // Without pulses a training needs nothing after its last symbol.
    return static_cast<std::int64_t>(end) + (format_.sps == 1 ? -1 : 2);
}

int SyncReceiver::take(const Sample* const* rows, int count, Pieces& pieces)
{
    count = static_cast<int>(std::min<std::int64_t>(count, needed() - finder_.end()));
    finder_.append(rows, count);
    while (finder_.end() >= needed()) {
        advance(pieces);
    }
    finder_.forget_before(opening_ ? opening_->time : search_from_);
    return count;
}

void SyncReceiver::finish(Pieces& pieces)
{
    const auto end = static_cast<double>(finder_.end());
    while (opening_ ? opening_->time + period() + (length_ - 1) * format_.sps < end
                    : search_from_ < end) {
        advance(pieces);
    }
    // The input may end within the last training.
    if (opening_ && !period_.empty() &&
        opening_->time + period() - 0.5 * format_.sps + finder_.reach() < end) {
        pieces.push_back(interval_until(nullptr));
    }
}

void SyncReceiver::skip(std::uint64_t known)
{
    if (known > 0) {
        finder_.restart_at(finder_.end() + static_cast<std::int64_t>(known));
        search_from(std::max(search_from_, static_cast<double>(finder_.end())));
    }
}

void SyncReceiver::search_from(double time)
{
    losses_ += period_.empty() ? 0 : 1;
    search_from_ = std::round(time);
    opening_.reset();
    period_.clear();
    coarse_.clear();
}

void SyncReceiver::advance(Pieces& pieces)
{
    if (!opening_) {
        opening_ = finder_.search(search_from_);
        return;
    }
    // In white noise, only a training that leaves twice as much unexplained is suspect.
    const bool is_white = !noise_.colour() && opening_->whitener.size() == 0;
    const double clean = is_white ? 1 - 2 * (1 - opening_->explained) : 1;
    auto closing = finder_.near(opening_->time + period(), slack(), opening_->frequency, clean);
    if (!closing || !follows(*closing)) {
        search_from(opening_->time + length_ * format_.sps);
        return;
    }
    if (period_.empty()) {
        if (auto better = better_between(*closing)) {
            opening_ = std::move(better);
            return;
        }
        note(*opening_);
    }
    note(*closing, &opening_->fit);
    pieces.push_back(interval_until(&*closing));
    period_.add(closing->time - opening_->time);
    opening_ = std::move(closing);
}

/// Data that passes for a training does so in every interval if it repeats, as test patterns do.
/// The true training then lies between the two, and leaves far less unexplained.
std::optional<TrainingMatch> SyncReceiver::better_between(const TrainingMatch& closing) const
{
    const double unexplained = 1 - std::max(opening_->explained, closing.explained);
    const double end = closing.time - format_.sps;
    for (double from = opening_->time + format_.sps; from < end;) {
        if (auto other = finder_.search(from)) {
            if (other->time < end && 1 - other->explained < unexplained / 2) {
                return other;
            }
            from = other->time + format_.sps;
        }
    }
    return std::nullopt;
}

/// The SNR of all pilots on all antennas together.
double SyncReceiver::pilot_snr(const TrainingMatch& match) const
{
    const double explained = match.explained;
    return static_cast<double>(length_ * match.fit.residuals.size()) * explained /
           std::max(1 - explained, 1e-6);
}

/// False if a sample was lost in between, or a part of either training.
bool SyncReceiver::follows(const TrainingMatch& closing) const
{
    const double symbols_off = 0.1 + 3 / std::sqrt(pilot_snr(closing));
    const auto [worse, better] = std::minmax(opening_->explained, closing.explained);
    return std::abs(closing.time - opening_->time - period()) <
               symbols_off * format_.sps + slack() &&
           1 - worse < 0.05 + 4 * (1 - better);
}

void SyncReceiver::note(const TrainingMatch& match, const PilotFit* opening)
{
    noise_.add(match.fit, opening);
    const double error = std::sqrt(8 / pilot_snr(match)) / (length_ * format_.sps);
    if (std::abs(match.frequency - coarse_.value()) > 5 * error) {
        coarse_.clear(); // The radio was retuned.
    }
    coarse_.add(match.frequency);
}

/// Also sets the frequency, with no turn at the opening's first symbol.
IntervalEstimate SyncReceiver::estimate_between(const TrainingMatch* closing)
{
    // A fit's phase is best known at its middle, whatever the error of its frequency.
    const double middle = (length_ - 1) / 2.0 * format_.sps;
    const auto at_middle = [&](const TrainingMatch& match) {
        Samples channel = match.fit.channel;
        scale(channel.data(), phasor(match.frequency * middle), channel.data(),
              static_cast<int>(channel.size()));
        return channel;
    };
    IntervalEstimate estimate;
    Samples& channel = estimate.channel = at_middle(*opening_);
    const auto size = static_cast<int>(channel.size());
    const double share = static_cast<double>(format_.n_tx) / length_;
    estimate.snr_db = finder_.training().snr_db(opening_->fit.explained);

    Samples next = closing != nullptr ? at_middle(*closing) : Samples(size);
    const int streams = format_.n_tx;
    for (int antenna = 0; closing != nullptr && antenna < size / streams; ++antenna) {
        if (is_left_out(channel, antenna, streams) || is_left_out(next, antenna, streams)) {
            std::fill_n(&channel[antenna * streams], streams, Sample());
            std::fill_n(&next[antenna * streams], streams, Sample());
        }
    }
    // What an interferer leaves in the two channels must not pass for a turn.
    const auto& colour = noise_.colour();
    const Samples before =
        colour ? learning::across_antennas(colour->whitener(), channel) : channel;
    const Samples after = colour ? learning::across_antennas(colour->whitener(), next) : next;
    const std::complex<double> turn = correlate(before.data(), after.data(), size);
    if (std::norm(turn) >
        kLeastCorrelation * energy(before.data(), size) * energy(after.data(), size)) {
        const double apart = closing->time - opening_->time;
        frequency_ = coarse_.value() +
                     std::remainder(std::arg(turn) - coarse_.value() * apart, kTwoPi) / apart;
        // The mean has half the noise, and a mean square error of |change|² / 12 on a linear drift.
        noise_.describe(estimate, 1 + share / 2);
        const Sample back = phasor(-std::arg(turn));
        Samples change(size);
        for (int i = 0; i < size; ++i) {
            change[i] = times(next[i], back) - channel[i];
            channel[i] += change[i] / 2.0F;
            estimate.noise_var[i / format_.n_tx] += energy(change[i]) / 12;
        }
        const int antennas = size / format_.n_tx;
        for (int i = 0; colour && i < antennas * antennas; ++i) {
            // In double, or rounding could leave the sum indefinite.
            for (int stream = 0; stream < format_.n_tx; ++stream) {
                const std::complex<double> row = change[i / antennas * format_.n_tx + stream];
                const std::complex<double> column = change[i % antennas * format_.n_tx + stream];
                estimate.noise_cov[i] += row * std::conj(column) / 12.0;
            }
        }
    } else {
        noise_.describe(estimate, 1 + share);
        frequency_ = closing != nullptr ? coarse_.value() : frequency_;
    }
    scale(channel.data(), phasor(-frequency_ * middle), channel.data(), size);
    estimate.frequency_offset = frequency_ * format_.sps / kTwoPi;
    return estimate;
}

Piece SyncReceiver::interval_until(const TrainingMatch* closing)
{
    const double apart = closing != nullptr ? closing->time - opening_->time : period();
    const double step = apart / (length_ + format_.interval);
    const double first = opening_->time + length_ * step;
    Piece piece{{}, first, first + (format_.interval - 0.5) * step, step};
    piece.estimate = estimate_between(closing);
    piece.estimate->clock_offset =
        1e6 * (nominal_period_ / (period_.empty() ? apart : period()) - 1);
    piece.estimate->skipped = std::llround(std::max(0.0, opening_->time - given_until_));
    search_from_ = given_until_ = opening_->time + apart;

    const Samples symbols =
        finder_.symbols(first, step, format_.interval, frequency_, opening_->time);
    for (auto row = symbols.begin(); row != symbols.end(); row += format_.interval) {
        const auto antenna = static_cast<int>(piece.rows.size());
        piece.rows.push_back(is_left_out(piece.estimate->channel, antenna, format_.n_tx)
                                 ? Samples(format_.interval)
                                 : Samples(row, row + format_.interval));
    }
    return piece;
}

} // namespace gr::mzf::flat
