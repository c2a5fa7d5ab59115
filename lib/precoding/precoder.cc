// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoding/precoder.h"

#include "detection/validation.h"
#include "support/vector_math.h"

namespace gr::mzf
{
namespace
{

/// The reverse link's symbols have unit energy, whatever the users' are.
const Alphabet& reverse_alphabet()
{
    static const Alphabet qpsk(4);
    return qpsk;
}

Optimizer optimizer_for(int users, int antennas, Precoding method)
{
    in_range("users", users, 1, kMaxStreams);
    in_range("antennas", antennas, 1, kMaxAntennas);
    if (method == Precoding::zf && users > antennas) {
        refuse("method 'zf' cannot keep ", users, " users apart with ", antennas,
               " antennas. H must be shaped (users, antennas)");
    }
    const Algorithm dual = method == Precoding::vp ? Algorithm::lar : Algorithm::lmmse;
    return {antennas, users, reverse_alphabet(), Options{dual}};
}

const Sample* complex_at(const float* weights, int at)
{
    return reinterpret_cast<const Sample*>(weights + at);
}

} // namespace

Precoder::Precoder(int users, int antennas, const StreamAlphabets& alphabets,
                   const PrecoderOptions& options)
    : users_(users), antennas_(antennas), options_(options),
      optimizer_(optimizer_for(users, antennas, options.method))
{
    alphabets.check_streams(users);
    in_range("pilots", options.pilots, 0, 256);
    const bool perturbs = options.method == Precoding::vp;
    if (perturbs && !alphabets.is_grid()) {
        refuse("method 'vp' needs a square grid around zero, which these ",
               alphabets.widest().order(), " points are not: choose method 'rzf'");
    }
    for (int k = 0; k < users; ++k) {
        periods_.emplace_back(perturbs ? alphabets[k].step() * double(alphabets[k].levels()) : 1);
        mean_period_ += std::abs(periods_.back()) / static_cast<float>(users);
    }
}

void Precoder::design(const Sample* channels, const double* noise, std::size_t count, Beams* beams,
                      Status* status)
{
    // From here on a precoder only turns the beams to the users, and its weights would underflow.
    constexpr double kMostLoading = 1e6;
    const std::size_t entries = static_cast<std::size_t>(users_) * antennas_;
    const bool is_regularised =
        options_.method == Precoding::vp || options_.method == Precoding::rzf;

    // Each user's row is scaled to the common period, and the whole to unit size.
    reverse_.resize(count * entries);
    std::vector<double> sizes(count);
    Noise loadings;
    loadings.var.resize(count * antennas_);
    for (std::size_t c = 0; c < count; ++c) {
        if (is_regularised && users_ > antennas_ && noise[c] == 0) {
            refuse(users_, " users on ", antennas_,
                   " antennas need a noise level, but noise_var is ",
                   "0. H must be shaped (users, antennas)");
        }
        const Sample* const channel = channels + c * entries;
        for (std::size_t i = 0; i < entries; ++i) {
            sizes[c] += std::norm(std::complex<double>(channel[i]));
        }
        status[c] = sizes[c] == 0 ? Status::zero
                                  : (std::isfinite(sizes[c]) ? Status::ok : Status::not_finite);
        sizes[c] = status[c] == Status::ok ? std::sqrt(sizes[c]) : 1;
        for (int k = 0; k < users_; ++k) {
            const auto factor = std::complex<double>(std::conj(periods_[k])) *
                                (mean_period_ / (energy(periods_[k]) * sizes[c]));
            for (int m = 0; m < antennas_; ++m) {
                reverse_[c * entries + m * users_ + k] =
                    Sample(std::conj(std::complex<double>(channel[k * antennas_ + m]) * factor));
            }
        }
        std::fill_n(&loadings.var[c * antennas_], antennas_,
                    is_regularised ? std::min(noise[c] / (sizes[c] * sizes[c]), kMostLoading) : 0);
    }
    const std::size_t size = optimizer_.problem().layout.size;
    weights_.resize(count * size);
    if (options_.method != Precoding::mrt) {
        optimizer_.run(reverse_.data(), {0, count}, NoiseModel(loadings, antennas_, count),
                       {weights_.data(), status, nullptr, nullptr});
    }

    for (std::size_t c = 0; c < count; ++c) {
        Beams& own = beams[c];
        own.users = users_;
        own.antennas = antennas_;
        own.beams.resize(is_usable(status[c]) ? entries : 0);
        own.gains.assign(users_, 1);
        if (own.beams.empty()) {
            continue;
        }
        if (options_.method == Precoding::vp) {
            take_lattice(&weights_[c * size], own);
        } else {
            take_rows(&weights_[c * size], &reverse_[c * entries], loadings.var[c * antennas_],
                      own);
        }
        for (float& gain : own.gains) {
            gain *= static_cast<float>(sizes[c]);
        }
        aim_pilots(channels + c * entries, noise[c], own);
    }
}

void Precoder::take_lattice(const float* weights, Beams& beams) const
{
    const WeightLayout& layout = optimizer_.problem().layout;
    const float unit = static_cast<float>(reverse_alphabet().spacing()) * mean_period_;
    beams.mixing.resize(users_ * users_);
    beams.coupling.resize(users_ * users_);
    beams.lengths.assign(weights + layout.lengths, weights + layout.lengths + users_);
    for (int k = 0; k < users_; ++k) {
        const Sample* filter = complex_at(weights, layout.filter(0, k));
        for (int m = 0; m < antennas_; ++m) {
            beams.beams[m * users_ + k] = std::conj(filter[m]) * unit;
        }
        const Sample in_periods = std::conj(periods_[k]) / energy(periods_[k]);
        const Sample* inverse = complex_at(weights, layout.square(WeightLayout::kUnreduce, k));
        const Sample* mu = complex_at(weights, layout.square(WeightLayout::kCancellation, k));
        for (int j = 0; j < users_; ++j) {
            beams.mixing[j * users_ + k] = conj_times(inverse[j], in_periods);
            beams.coupling[j * users_ + k] = std::conj(mu[j]);
        }
    }
}

/// The detector's rows are unbiased. One whose error has the variance v had the gain 1 / (1 + v).
void Precoder::take_rows(const float* weights, const Sample* reverse, double loading,
                         Beams& beams) const
{
    const WeightLayout& layout = optimizer_.problem().layout;
    Samples row(antennas_);
    Samples seen(users_);
    for (int k = 0; k < users_; ++k) {
        scale(complex_at(weights, layout.filter(0, k)),
              static_cast<float>(reverse_alphabet().spacing()), row.data(), antennas_);
        std::fill(seen.begin(), seen.end(), 0);
        for (int m = 0; m < antennas_; ++m) {
            row[m] =
                options_.method == Precoding::mrt ? std::conj(reverse[m * users_ + k]) : row[m];
            add_scaled(reverse + m * users_, row[m], seen.data(), users_);
        }
        const float own = std::exchange(seen[k], 0).real();
        const double variance =
            energy(seen.data(), users_) + loading * energy(row.data(), antennas_);
        const auto bias =
            static_cast<float>(options_.method == Precoding::mrt ? 1 : 1 / (1 + variance));
        for (int m = 0; m < antennas_; ++m) {
            beams.beams[m * users_ + k] = std::conj(row[m]) * bias;
        }
        beams.gains[k] = own * bias;
    }
}

/// A pilot needs to reach one user alone, so it takes the matched filter and little power. Pilots
/// that went through the beams unperturbed would take most of it on a poor channel.
void Precoder::aim_pilots(const Sample* channel, double noise, Beams& beams) const
{
    beams.pilots.resize(options_.pilots > 0 ? beams.beams.size() : 0);
    for (int k = 0; k < users_ && options_.pilots > 0; ++k, channel += antennas_) {
        const float strength = std::max(energy(channel, antennas_), static_cast<float>(noise));
        for (int m = 0; m < antennas_; ++m) {
            beams.pilots[m * users_ + k] =
                std::isnormal(strength) ? std::conj(channel[m]) * (beams.gains[k] / strength) : 0;
        }
    }
}

double Precoder::send_data(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                           std::size_t uses, SendCounts& counts) const
{
    const auto send_rows = [&](const Sample* const* rows) {
        return options_.max_nodes > 0 && !beams.mixing.empty()
                   ? send_plain(beams, rows, sent, uses, options_.max_nodes, counts.cut_off)
                   : send_nearest_plane(beams, rows, sent, uses);
    };
    if (const double total = send_rows(symbols); std::isfinite(total)) {
        return total;
    }
    // One such symbol would take the power, and with it the whole interval.
    Samples cleaned(users_ * uses);
    std::array<const Sample*, kMaxStreams> rows{};
    for (int k = 0; k < users_; ++k) {
        rows[k] = &cleaned[k * uses];
        for (std::size_t use = 0; use < uses; ++use) {
            const bool is_sane = energy(symbols[k][use]) < 1e18F;
            cleaned[k * uses + use] = is_sane ? symbols[k][use] : 0;
            counts.bad_symbols += is_sane ? 0 : 1;
        }
    }
    return send_rows(rows.data());
}

void Precoder::send(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                    std::size_t uses, float* gains, SendCounts& counts, Sample pilot) const
{
    const std::size_t length = pilot_uses() + uses;
    double total = 0;
    if (!beams.beams.empty()) {
        std::array<Sample*, kMaxAntennas> data;
        for (int m = 0; m < antennas_; ++m) {
            data[m] = sent[m] + pilot_uses();
            for (int use = 0; use < pilot_uses(); ++use) {
                sent[m][use] = times(beams.pilots[m * users_ + use / options_.pilots], pilot);
                total += energy(sent[m][use]);
            }
        }
        total += send_data(beams, symbols, data.data(), uses, counts);
    }
    const auto factor = static_cast<float>(std::sqrt(static_cast<double>(length) / total));
    const bool is_silent = !std::isnormal(factor);
    for (int m = 0; m < antennas_; ++m) {
        if (is_silent) {
            std::fill_n(sent[m], length, 0);
        } else {
            scale(sent[m], factor, sent[m], static_cast<int>(length));
        }
    }
    for (int k = 0; k < users_; ++k) {
        gains[k] = is_silent ? 0 : beams.gains[k] * factor;
    }
}

} // namespace gr::mzf
