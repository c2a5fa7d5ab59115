// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/frame_repair.h"

#include "ofdm/cleaning/gain_steps.h"
#include "ofdm/cleaning/gain_tracker.h"
#include "ofdm/decoding/soft_symbols.h"
#include "ofdm/estimation/frame_estimator.h"

#include <utility>

namespace gr::mzf::ofdm
{
namespace
{
constexpr int kCell = GainTracker::kCell;
// A symbol with errors so many times the usual is hit by more than wrong decisions.
constexpr float kHardHit = 8;
} // namespace

FrameRepair::FrameRepair(Frame& frame, SymbolReader& reader, FourierTransform& ifft)
    : frame_(frame), reader_(reader), ifft_(ifft), plan_(frame.plan),
      size_(plan_.numerology->layout.fft_size), model_(plan_, frame.training),
      samples_(frame.samples.antennas()),
      gains_({samples_.antennas(), plan_.symbols, size_ / kCell})
{
    plan_.slot_length = 0; // the streams' channels have been brought to one instant
    samples_.extend_to(plan_.length);
    reader_.tune(frame.tuning, plan_.numerology->bins);
    for (int a = 0; a < samples_.antennas(); ++a) {
        for (int offset = 0; offset < plan_.length; offset += size_) {
            const int first = std::min(offset, plan_.length - size_);
            reader_.read_samples(frame.samples, a, first, samples_.at(a, first));
        }
    }
    windows_ = windows_of(samples_);
    find_clipped();
}

void FrameRepair::find_clipped()
{
    for (int a = 0; a < samples_.antennas(); ++a) {
        const Sample* input = frame_.samples.at(a, frame_.tuning.origin - frame_.tuning.leads[a]);
        const float level = clipping_level(input, plan_.length);
        for (int i = 0; level > 0 && i < plan_.symbols * size_; ++i) {
            const int offset = window(i / size_) + i % size_;
            for (const Sample way : {Sample(1, 0), Sample(-1, 0), Sample(0, 1), Sample(0, -1)}) {
                if (conj_times(way, input[offset]).real() >= level) {
                    clipped_.push_back(
                        {a * plan_.symbols * size_ + i, way * reader_.tone_turn(0, offset)});
                }
            }
        }
    }
}

Windows FrameRepair::windows_of(const SampleBuffer& samples) const
{
    Windows windows({samples.antennas(), plan_.symbols, size_});
    for (int a = 0; a < samples.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            std::copy_n(samples.at(a, window(s)), size_, windows.at(a, s));
        }
    }
    return windows;
}

Windows FrameRepair::windows_of(const ResourceGrid& grid)
{
    Windows windows(windows_.shape());
    std::fill_n(ifft_.input(), size_, 0);
    const Sample* values = grid.at();
    for (int first = 0; first < windows.size(); first += size_) {
        for (const int bin : plan_.numerology->bins) {
            ifft_.input()[bin] = *values++;
        }
        scale(ifft_.run(), 1 / static_cast<float>(size_), windows.at() + first, size_);
    }
    return windows;
}

ResourceGrid FrameRepair::grid_of(const SampleBuffer& samples, const std::vector<int>& bins)
{
    const Tuning plain(0, samples.antennas());
    reader_.tune(plain, bins);
    ResourceGrid grid({samples.antennas(), plan_.symbols, reader_.count()});
    for (int a = 0; a < samples.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            reader_.read(samples, a, window(s), grid.at(a, s));
        }
    }
    return grid;
}

/// Turns `grid` into its errors, after taking out the common phase if it `has_phase`.
void FrameRepair::subtract(const ResourceGrid& expected, ResourceGrid& grid, bool has_phase) const
{
    for (int a = 0; has_phase && a < grid.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            scale(grid.at(a, s), std::conj(*gains_.at(a, s)), grid.at(a, s), grid.subcarriers());
        }
    }
    add_scaled(expected.at(), -1, grid.at(), grid.size());
}

Windows FrameRepair::errors_of(const Windows& model) const
{
    Windows errors = windows_;
    for (int cell = 0; cell < gains_.size(); ++cell) {
        for (int i = cell * kCell; i < (cell + 1) * kCell; ++i) {
            errors.at()[i] -= times(gains_.at()[cell], model.at()[i]);
        }
    }
    return errors;
}

/// The faults that leave the decisions too poor to learn from.
bool FrameRepair::mend_by_pilots(const ResourceGrid& expected, Faults faults)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    ResourceGrid received = grid_of(samples_, layout.pilot_bins);
    ResourceGrid pilots(received.shape());
    for (int row = 0; row < pilots.antennas() * plan_.symbols; ++row) {
        std::copy_n(expected.at() + row * layout.used_count() + layout.data_count(),
                    layout.pilot_count(), pilots.at() + row * layout.pilot_count());
    }
    const auto step = find_gain_step(plan_, windows_, received, pilots);
    if (!step) {
        subtract(pilots, received, true);
        return faults != Faults::steps && std::exchange(may_unmix_, false) &&
               model_.unmix(received);
    }
    may_unmix_ = false;
    const int first = window(step->symbol) + step->sample;
    for (int a = 0; a < samples_.antennas(); ++a) {
        scale(samples_.at(a, first), step->factors[a], samples_.at(a, first), plan_.length - first);
    }
    windows_ = windows_of(samples_);
    return true;
}

/// Of a sample.
float FrameRepair::snr() const
{
    const ChannelMatrices& channel = model_.state().channel;
    return energy(channel.at(), channel.size()) / static_cast<float>(size_ * channel.antennas());
}

/// Symbols count less if their errors are far above the best one's, or what the training foretold.
void FrameRepair::weigh_symbols(const Windows& errors)
{
    const ChannelState& state = model_.state();
    std::vector<float> levels(plan_.symbols);
    for (int a = 0; a < errors.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            levels[s] += energy(errors.at(a, s), size_) / static_cast<float>(state.live_antennas);
        }
    }
    const auto [least, most] = std::minmax_element(levels.begin(), levels.end());
    const float foretold = 1 + state.estimation_noise;
    // A transmitter's distortion repeats, so the training does not show it.
    const float usual = std::clamp(*least, foretold, 5 * foretold + 0.1F * snr());
    plan_.reliabilities.assign(*most > 3 * usual ? plan_.grid_symbols() : 0, 1);
    for (int s = 0; s < plan_.symbols; ++s) {
        if (levels[s] > 3 * usual) {
            plan_.reliabilities[plan_.numerology->layout.header_symbols + s] = usual / levels[s];
        }
    }
}

/// To the symbols that were hit, if it would do much for them.
bool FrameRepair::fit_whitener(const Windows& errors)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    LagCovariance covariance = Whitener::covariance_for(layout, errors.antennas());
    std::vector<const Sample*> rows(errors.antennas());
    for (int s = 0; s < plan_.symbols; ++s) {
        if (plan_.reliability(layout.header_symbols + s) < 1) {
            for (int a = 0; a < errors.antennas(); ++a) {
                rows[a] = errors.at(a, s, covariance.most_lag());
            }
            covariance.add(rows.data(), size_ - covariance.most_lag());
        }
    }
    constexpr float kLeastGain = 2;
    if (covariance.count() < 8 * errors.antennas() ||
        !(whitener_.emplace(covariance, *plan_.numerology).gain() > kLeastGain)) {
        whitener_.reset();
    }
    return whitener_.has_value();
}

/// The channel behind the whitener, where the noise of a subcarrier is 1 again.
ChannelMatrices FrameRepair::whitened_channel() const
{
    ChannelMatrices channel = whitener_->apply(model_.state().channel, *plan_.numerology);
    scale(channel.at(), 1 / std::sqrt(static_cast<float>(size_)), channel.at(), channel.size());
    return channel;
}

/// Nulls an interferer in the whole frame, unless the frame would not get through what is left.
bool FrameRepair::null_interferer(const Windows& errors)
{
    // Under an interferer stronger than the signal the decisions are worth less than none. The
    // samples' own whitener then serves once: it steers as the minimum-power beamformer does.
    const float snr = this->snr();
    const bool is_drowned =
        misfit_ == 0 &&
        *std::min_element(plan_.reliabilities.begin(), plan_.reliabilities.end()) * snr < 1;
    if (!fit_whitener(is_drowned ? windows_ : errors)) {
        return false;
    }
    const std::vector<float>& powers = whitener_->powers();
    const float level = std::accumulate(powers.begin(), powers.end(), 0.0F) *
                        static_cast<float>(size_) / static_cast<float>(powers.size());
    const ChannelMatrices channel = whitened_channel();
    const Observation& observation = frame_.observation;
    const auto points = static_cast<float>(observation.streams * observation.symbols()) /
                        static_cast<float>(plan_.symbols);
    const float bits =
        frame_.payload->rate() * points * static_cast<float>(bits_per_symbol(plan_.order));
    // Errors that come from where the signal does, as distortion's do, cannot be nulled.
    const bool gains = energy(channel.at(), channel.size()) * level >
                       energy(model_.state().channel.at(), channel.size());
    // The first round's decisions are too poor to tell what the channel would carry.
    if (!(is_drowned || gains) || (misfit_ > 0 && !(capacity(channel, 1, 0, 0) > bits))) {
        whitener_.reset();
        return false;
    }
    plan_.reliabilities.clear();
    interference_db_ = decibels(level / snr - (is_drowned ? 1.0F : 1 / snr));
    // Its start and end come out as impulses.
    SampleBuffer run(errors.antennas());
    run.restart(0, Whitener::kMostLag);
    run.extend_to(plan_.symbols * size_);
    for (int a = 0; a < errors.antennas(); ++a) {
        std::copy_n(errors.at(a), run.end(), run.at(a, 0));
    }
    run = whitener_->apply(run);
    Windows whitened(errors.shape());
    for (int row = 0; row < errors.antennas() * plan_.symbols; ++row) {
        const int first = whitener_->order(); // before which it read the wrong window
        std::copy_n(run.at(row / plan_.symbols, row % plan_.symbols * size_ + first), size_ - first,
                    whitened.at() + row * size_ + first);
    }
    outliers_ = find_outliers(whitened);
    return true;
}

/// Finds an interferer, or else moving gains and single wrong samples. `errors` are what is left.
bool FrameRepair::mend_samples(const Windows& model, Windows& errors, Faults faults)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    weigh_symbols(errors);
    std::vector<float> weights(plan_.symbols);
    for (int s = 0; s < plan_.symbols; ++s) {
        weights[s] = std::min(1.0F, kHardHit * plan_.reliability(layout.header_symbols + s));
    }
    const auto hits = std::count_if(weights.begin(), weights.end(), [](float w) { return w < 1; });
    whitener_.reset();
    if (!mends_gains_ && hits >= 2 && null_interferer(errors)) {
        return true;
    }
    const GainTracker tracker(windows_, model, layout.prefix, weights.data());
    Windows gains = gains_;
    const bool is_phase = faults == Faults::phase_noise;
    const float misfit = tracker.fit(gains, is_phase);
    if (is_phase || mends_gains_ ||
        misfit < (faults == Faults::any ? 1 : 0.92F) * tracker.misfit(gains_)) {
        mends_gains_ = true;
        // The decisions have hidden a part of the change, so it goes further than they say.
        std::swap(gains, gains_);
        errors = errors_of(model);
        add_scaled(gains_.at(), -1, gains.at(), gains.size());
        add_scaled(gains.at(), is_phase ? -1.0F : -0.7F, gains_.at(), gains.size());
    }
    outliers_.clear();
    for (const auto& [place, way] : clipped_) {
        // By half more than the model says, as the decisions have followed the clipping some way.
        const float lost = std::min(conj_times(way, errors.at()[place]).real(), 0.0F);
        outliers_.push_back({place, way * (1.5F * lost)});
        errors.at()[place] -= way * lost;
    }
    for (const Outlier& outlier : find_outliers(errors)) {
        outliers_.push_back(outlier);
        errors.at()[outlier.place] = 0;
    }
    weigh_symbols(errors);
    return mends_gains_ || !outliers_.empty() || hits > 0;
}

SampleBuffer FrameRepair::mended() const
{
    SampleBuffer samples = whitener_ ? whitener_->apply(samples_) : samples_;
    for (const auto& [place, error] : outliers_) {
        const int row = place / size_;
        *samples.at(row / plan_.symbols, window(row % plan_.symbols) + place % size_) -= error;
    }
    for (int a = 0; mends_gains_ && a < samples.antennas(); ++a) {
        Sample* next =
            samples.at(a, samples.begin()); // the first cell's gain serves the header too
        for (int cell = 0; cell < plan_.symbols * gains_.samples(); ++cell) {
            const Sample gain = gains_.at(a)[cell];
            // An antenna that has gone must not have its noise raised without end.
            const Sample inverse = std::conj(gain) / std::max(energy(gain), 0.01F);
            const int end = window(cell / gains_.samples()) + (cell % gains_.samples() + 1) * kCell;
            for (; next < samples.at(a, end); ++next) {
                *next = times(*next, inverse);
            }
        }
    }
    return samples;
}

void FrameRepair::observe(const SampleBuffer& samples)
{
    Tuning tuning(0, samples.antennas());
    ChannelState state = model_.state();
    if (whitener_) {
        tuning.gains.assign(samples.antennas(), 1 / std::sqrt(static_cast<float>(size_)));
        state.channel = whitened_channel();
    }
    frame_.observation = observe_payload(samples, tuning, plan_, state, *frame_.payload, reader_);
}

bool FrameRepair::improve(const BitLlrs& llrs, Faults faults)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    const FrameTrack& track = frame_.observation.track;
    for (int row = 0; row < gains_.antennas() * plan_.symbols; ++row) {
        Sample* cells = gains_.at() + row * gains_.samples();
        const Sample turn = phasor(track.common[layout.header_symbols + row % plan_.symbols]);
        std::for_each_n(cells, gains_.samples(),
                        [&](Sample& gain) { gain = mends_gains_ ? times(gain, turn) : turn; });
    }
    // What soft symbols leave of the signal would be nulled with the interferer. Under phase noise
    // the LLRs reckon with noise that is not there.
    const bool is_phase = faults == Faults::phase_noise;
    const StreamSymbols symbols = mean_symbols(llrs, plan_.order, whitener_ || is_phase ? 4 : 1);
    const ResourceGrid expected = model_.expect(frame_.payload->as_sent(symbols), track);
    if (misfit_ == 0 && mend_by_pilots(expected, faults)) {
        observe(samples_);
        return true;
    }
    if (faults == Faults::steps) {
        return false;
    }
    const Windows model = windows_of(expected);
    Windows errors = errors_of(model);
    if (!mend_samples(model, errors, faults)) {
        return false;
    }
    const float misfit = energy(errors.at(), errors.size()) / (whitener_ ? whitener_->gain() : 1);
    if (!(std::abs(misfit - misfit_) > 0.003F * misfit)) {
        return false;
    }
    misfit_ = misfit;
    const SampleBuffer samples = mended();
    if (!whitener_) {
        ResourceGrid grid = grid_of(samples, plan_.numerology->bins);
        subtract(expected, grid, !mends_gains_);
        is_phase ? model_.retrain(grid) : model_.refit(grid);
    }
    observe(samples);
    return true;
}

} // namespace gr::mzf::ofdm
