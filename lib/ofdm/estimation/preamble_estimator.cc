// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/preamble_estimator.h"

namespace gr::mzf::ofdm
{
namespace
{

Training training_in_slots(const OfdmLayout& layout)
{
    Training training;
    training.mapping.resize({layout.streams, 2 * layout.streams});
    for (int symbol = 0; symbol < 2 * layout.streams; ++symbol) {
        training.windows.push_back(symbol / 2 * layout.slot_length() + layout.training_prefix +
                                   symbol % 2 * layout.fft_size);
        *training.mapping.at(symbol / 2, symbol) = 1;
    }
    return training;
}

} // namespace

PreambleEstimator::PreambleEstimator(const Numerology& numerology, int antennas)
    : layout_(numerology.layout), bins_(numerology.bins), antennas_(antennas),
      count_(layout_.used_count()), reader_(layout_.fft_size),
      training_(numerology, training_in_slots(layout_), antennas),
      mirrored_(numerology, training_in_slots(layout_), antennas),
      spur_search_(numerology, training_, reader_), smoother_(numerology.used_models)
{
}

/// Starts each antenna at zero mean and about unit power per bin, whatever its scale.
void PreambleEstimator::measure_levels(const SampleBuffer& buffer, Tuning& tuning,
                                       ChannelState& state) const
{
    const int span = 2 * layout_.fft_size;
    const auto total = static_cast<float>(span * layout_.streams);
    const Samples ones(span, 1);
    Samples centred(span);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const auto slot = [&](int stream) {
            return buffer.at(antenna, tuning.origin - tuning.leads[antenna] +
                                          training_.training().windows[2 * stream]);
        };
        Sample mean;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            mean += sum(slot(stream), span) / total;
        }
        float power = 0;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            multiply(slot(stream), ones.data(), centred.data(), span, mean);
            power += energy(centred.data(), span) / total;
        }
        const bool live = power > 1e-9F * energy(mean) && power > 1e-35F;
        tuning.dc[antenna] = mean;
        tuning.gains[antenna] =
            live ? 1 / std::sqrt(power * static_cast<float>(layout_.fft_size)) : 0;
        state.live_antennas += live ? 1 : 0;
        state.levels.push_back(std::sqrt(power));
    }
}

std::vector<float> PreambleEstimator::levels(const SampleBuffer& buffer, Tuning tuning) const
{
    ChannelState state;
    measure_levels(buffer, tuning, state);
    return state.levels;
}

/// The phase of Σ conj(y₁) y₂ over the repeats, each antenna weighted by 1 / its noise.
void PreambleEstimator::refine_frequency(Tuning& tuning) const
{
    const ResourceGrid& spectra = training_.spectra();
    Sample turn;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        Sample product;
        for (int stream = 0; stream < layout_.streams; ++stream) {
            product += correlate(spectra.at(antenna, 2 * stream),
                                 spectra.at(antenna, 2 * stream + 1), count_);
        }
        const float power = energy(spectra.at(antenna), 2 * layout_.streams * count_) / 2;
        const float noise = power - std::abs(product) + 1e-4F * power + 1e-20F;
        turn += product / noise;
    }
    tuning.frequency += std::arg(turn) / layout_.fft_size;
}

/// Each offset biases the estimates of the others, so the frequency comes first and last.
void PreambleEstimator::settle_offsets(const SampleBuffer& buffer, Tuning& tuning)
{
    training_.read(reader_, buffer, tuning);
    refine_frequency(tuning);
    for (Spur& spur : tuning.spurs) {
        spur.amplitudes.assign(antennas_, 0);
        training_.read(reader_, buffer, tuning);
        spur = spur_search_.refine(spur.frequency);
    }
    // A frequency offset puts subcarriers on DC, so the mean of the samples is a poor estimate.
    training_.read(reader_, buffer, tuning);
    add_scaled(spur_search_.fit_tone(0).amplitudes.data(), 1, tuning.dc.data(), antennas_);
    training_.read(reader_, buffer, tuning);
    refine_frequency(tuning);
    training_.read(reader_, buffer, tuning);
}

/// Fits the conjugate of the samples to what no channel can explain of them: the difference of two
/// repeats, and the rough part of their sum. The blind way, from the mean of y², needs far more
/// samples, and takes pilots for an image.
bool PreambleEstimator::find_images(const SampleBuffer& buffer, Tuning& tuning)
{
    constexpr float kSignificant = 12; // times the variance of the fit: by chance once in 1e5
    const auto unexplained = [&](const Sample* spectra, Samples& rest) {
        rest.assign(spectra, spectra + 2 * layout_.streams * count_);
        for (Sample* pair = rest.data(); pair != rest.data() + rest.size(); pair += 2 * count_) {
            add_scaled(pair + count_, 1, pair, count_);
            scale(pair + count_, -2, pair + count_, count_);
            add_scaled(pair, 1, pair + count_, count_);
            smoother_.remove_channel(pair);
        }
    };
    const ResourceGrid& plain = training_.spectra();
    Tuning mirror = tuning;
    mirror.images.assign(antennas_, -1); // reads y + y*
    mirrored_.read(reader_, buffer, mirror);
    const ResourceGrid& both = mirrored_.spectra();
    reader_.tune(tuning, bins_);
    Samples rest;
    Samples image;
    bool has_image = false;
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        unexplained(plain.at(antenna), rest);
        unexplained(both.at(antenna), image);
        const auto count = static_cast<int>(rest.size());
        add_scaled(rest.data(), -1, image.data(), count);
        const float weight = energy(image.data(), count) + 1e-9F;
        const Sample share = correlate(image.data(), rest.data(), count) / weight;
        const float explained = energy(share) * weight;
        // Under 50 dB it may be rounding, and from 6 dB up it is no radio's fault.
        if (explained * static_cast<float>(count) >
                2 * kSignificant * (energy(rest.data(), count) - explained) &&
            energy(share) > 1e-5F && energy(share) < 0.25F) {
            tuning.images[antenna] = share;
            has_image = true;
        }
    }
    return has_image;
}

/// The difference of a stream's two repeats holds nothing but noise.
TrainingNoise PreambleEstimator::measure_noise() const
{
    ChannelResponses differences(training_.responses().shape());
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        for (int stream = 0; stream < layout_.streams; ++stream) {
            const Sample* repeats = training_.spectra().at(antenna, 2 * stream);
            scale(repeats, std::sqrt(0.5F), differences.at(antenna, stream), count_);
            add_scaled(repeats + count_, -std::sqrt(0.5F), differences.at(antenna, stream), count_);
        }
    }
    return split_training_noise(training_.responses(), differences);
}

ChannelState PreambleEstimator::estimate(const SampleBuffer& buffer, const FrameTiming& timing,
                                         Tuning& tuning, bool is_thorough)
{
    ChannelState state;
    tuning = {timing.origin, antennas_};
    tuning.frequency = timing.frequency;
    tuning.leads = timing.leads;
    measure_levels(buffer, tuning, state);
    settle_offsets(buffer, tuning);
    if (is_thorough && find_images(buffer, tuning)) {
        settle_offsets(buffer, tuning);
    }
    training_.fit(false);
    while (is_thorough && tuning.spurs.size() < SpurSearch::kMostSpurs) {
        const auto spur = spur_search_.find();
        if (!spur) {
            break;
        }
        tuning.spurs.push_back(*spur);
        settle_offsets(buffer, tuning);
        settle_offsets(buffer, tuning);
        training_.fit(false);
    }

    const int streams = layout_.streams;
    const std::vector<int>& windows = training_.training().windows;
    const auto noise = measure_noise();
    state.random_tx_error = noise.tx_error;
    state.mean_window = (windows.front() + windows.back()) / 2.0;
    state.window_spread = std::hypot(
        layout_.fft_size / 2.0, layout_.slot_length() * std::sqrt((streams * streams - 1) / 12.0));
    // A smooth channel could explain about a quarter of a tone.
    state.tone_precision = 1.5F * static_cast<float>(streams * layout_.fft_size * layout_.fft_size);
    training_.write(state, layout_.training_gain);
    for (int antenna = 0; antenna < antennas_; ++antenna) {
        const float whitening = 1 / std::sqrt(noise.variances[antenna]);
        tuning.gains[antenna] *= whitening;
        for (int k = 0; k < count_; ++k) {
            std::for_each_n(state.channel.at(k, antenna), streams,
                            [=](Sample& h) { h *= whitening; });
        }
    }
    return state;
}

} // namespace gr::mzf::ofdm
