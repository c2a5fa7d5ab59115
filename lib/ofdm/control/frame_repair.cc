// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/control/frame_repair.h"

#include "ofdm/control/prospects.h"
#include "ofdm/control/thresholds.h"
#include "ofdm/decoding/soft_symbols.h"
#include "ofdm/estimation/frame_estimator.h"
#include "ofdm/residual/gain_fit.h"
#include "ofdm/residual/interference_fit.h"

#include <utility>

namespace gr::mzf::ofdm
{

FrameRepair::FrameRepair(Frame& frame, SymbolReader& reader, FourierTransform& ifft)
    : frame_(frame), reader_(reader), plan_(frame.plan), payload_(plan_, frame.training),
      samples_(frame, plan_, reader, ifft),
      model_(samples_.windows(), plan_.numerology->layout.prefix)
{
    plan_.slot_length = 0; // the streams' channels have been brought to one instant
}

float FrameRepair::sample_snr() const
{
    const ChannelMatrices& channel = payload_.state().channel;
    return energy(channel.at(), channel.size()) /
           static_cast<float>(model_.received.samples() * channel.antennas());
}

/// Turns `grid` into its errors, after taking out the common phase if it `has_phase`.
void FrameRepair::subtract(const ResourceGrid& expected, ResourceGrid& grid, bool has_phase) const
{
    for (int a = 0; has_phase && a < grid.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            scale(grid.at(a, s), std::conj(*model_.gains.at(a, s)), grid.at(a, s),
                  grid.subcarriers());
        }
    }
    add_scaled(expected.at(), -1, grid.at(), grid.size());
}

/// There the noise of a subcarrier is 1 again.
ChannelMatrices FrameRepair::whitened_channel(const Whitener& whitener) const
{
    ChannelMatrices channel = whitener.apply(payload_.state().channel, *plan_.numerology);
    scale(channel.at(), 1 / std::sqrt(static_cast<float>(model_.received.samples())), channel.at(),
          channel.size());
    return channel;
}

void FrameRepair::note(const char* fit, float removed)
{
    const long percent = std::clamp(std::lround(100 * removed), 0L, 100L);
    frame_.trace.push_back(fit + (" removes " + std::to_string(percent)) + " % of the error");
}

/// The faults that leave the decisions too poor to learn from.
bool FrameRepair::mend_by_pilots(const ResourceGrid& expected, Faults faults)
{
    const OfdmLayout& layout = plan_.numerology->layout;
    ResourceGrid received = samples_.grid_of(samples_.samples(), layout.pilot_bins);
    ResourceGrid pilots(received.shape());
    for (int row = 0; row < pilots.antennas() * plan_.symbols; ++row) {
        std::copy_n(expected.at() + row * layout.used_count() + layout.data_count(),
                    layout.pilot_count(), pilots.at() + row * layout.pilot_count());
    }
    if (const auto step = find_gain_step(plan_, model_.received, received, pilots)) {
        const std::int64_t place = frame_.tuning.origin + samples_.undo(*step) - frame_.offset;
        frame_.trace.push_back("gain step at sample " + std::to_string(place));
        model_.received = samples_.windows();
        may_unmix_ = false;
        return true;
    }
    subtract(pilots, received, true);
    if (faults != Faults::steps && std::exchange(may_unmix_, false) && payload_.unmix(received)) {
        frame_.trace.emplace_back("unmixed the streams: the phase moved in their training");
        return true;
    }
    return false;
}

/// Symbols count less if their errors are far above the best one's, or what the training foretold.
/// Returns the weights for fitting, which are under 1 only for the symbols that are hit hard.
std::vector<float> FrameRepair::weigh_symbols(const Windows& errors)
{
    const ChannelState& state = payload_.state();
    std::vector<float> levels(plan_.symbols);
    for (int a = 0; a < errors.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            levels[s] +=
                energy(errors.at(a, s), errors.samples()) / static_cast<float>(state.live_antennas);
        }
    }
    const auto [least, most] = std::minmax_element(levels.begin(), levels.end());
    const float foretold = 1 + state.estimation_noise;
    // A transmitter's distortion repeats, so the training does not show it.
    const float usual = std::clamp(*least, foretold, 5 * foretold + 0.1F * sample_snr());
    plan_.reliabilities.assign(*most > kHit * usual ? plan_.grid_symbols() : 0, 1);
    std::vector<float> weights(plan_.symbols, 1);
    for (int s = 0; s < plan_.symbols; ++s) {
        if (levels[s] > kHit * usual) {
            plan_.reliabilities[header_symbols() + s] = usual / levels[s];
            weights[s] = std::min(1.0F, kHardHit * usual / levels[s]);
        }
    }
    return weights;
}

/// Fits a whitener to the symbols that were hit, and keeps it for the whole frame unless the frame
/// would not get through what is left.
bool FrameRepair::null_interferer(const Windows& errors)
{
    // Under an interferer stronger than the signal the decisions are worth less than none. The
    // samples' own whitener then serves once: it steers as the minimum-power beamformer does.
    const float snr = sample_snr();
    const bool exceeds_signal =
        is_first_round() &&
        *std::min_element(plan_.reliabilities.begin(), plan_.reliabilities.end()) * snr < 1;
    InterferenceFitter fitter(*plan_.numerology, errors.antennas());
    for (int s = 0; s < plan_.symbols; ++s) {
        if (plan_.reliability(header_symbols() + s) < 1) {
            fitter.add(exceeds_signal ? model_.received : errors, s);
        }
    }
    const InterferenceFit fit = fitter.fit();
    if (!fit.whitener) {
        return false;
    }
    const std::vector<float>& powers = fit.whitener->powers();
    const float level = std::accumulate(powers.begin(), powers.end(), 0.0F) *
                        static_cast<float>(errors.samples()) / static_cast<float>(powers.size());
    const ChannelMatrices channel = whitened_channel(*fit.whitener);
    // Errors that come from where the signal does, as distortion's do, cannot be nulled.
    const bool raises_sinr = energy(channel.at(), channel.size()) * level >
                             energy(payload_.state().channel.at(), channel.size());
    const Observation& observation = frame_.observation;
    const auto bits = static_cast<float>(observation.streams * observation.symbols() *
                                         bits_per_symbol(plan_.order)) *
                      frame_.payload->rate() / static_cast<float>(plan_.symbols);
    // The first round's decisions are too poor to tell what the channel would carry.
    if (!(exceeds_signal || raises_sinr) ||
        !(is_first_round() || capacity_margin_db(channel, 1, 0, bits) > 0)) {
        return false;
    }
    whitener_ = fit.whitener;
    note("nulling an interferer", fit.removed);
    plan_.reliabilities.clear();
    interference_db_ = decibels(level / snr - (exceeds_signal ? 1.0F : 1 / snr));
    // Its start and end come out as impulses.
    Windows whitened = whitener_->apply(errors);
    outliers_ = fit_outliers(whitened).outliers;
    return true;
}

/// Once the gains have been seen to move, every later round follows them.
void FrameRepair::follow_gains(const std::vector<float>& weights, Windows& errors, Faults faults)
{
    const bool is_phase_noise = faults == Faults::phase_noise;
    GainFit fit = fit_gains(model_, weights, is_phase_noise);
    mends_gains_ = mends_gains_ || is_phase_noise ||
                   fit.removed > (faults == Faults::large ? kLargeGainFault : 0);
    if (!mends_gains_) {
        return;
    }
    note("following gain and phase", fit.removed);
    Windows before = std::exchange(model_.gains, std::move(fit.gains));
    errors = model_.errors();
    // The decisions have hidden a part of the change, so it goes further than they say.
    const float overstep = is_phase_noise ? 1 : 0.7F;
    add_scaled(model_.gains.at(), -1, before.at(), before.size());
    add_scaled(before.at(), -overstep, model_.gains.at(), before.size());
}

/// Finds an interferer, or else moving gains and single wrong samples. `errors` are what is left.
bool FrameRepair::fit_faults(Windows& errors, Faults faults)
{
    const std::vector<float> weights = weigh_symbols(errors);
    const auto hits = std::count_if(weights.begin(), weights.end(), [](float w) { return w < 1; });
    whitener_.reset();
    if (!mends_gains_ && hits >= 2 && null_interferer(errors)) {
        return true;
    }
    follow_gains(weights, errors, faults);
    OutlierFit fit = fit_outliers(errors, samples_.clipped());
    if (!fit.outliers.empty()) {
        note(samples_.clipped().empty() ? "mending impulses" : "mending clipping", fit.removed);
    }
    outliers_ = std::move(fit.outliers);
    weigh_symbols(errors);
    if (hits > 0 && !plan_.reliabilities.empty()) {
        frame_.trace.emplace_back("discounted the symbols that were hit");
    }
    return mends_gains_ || !outliers_.empty() || hits > 0;
}

void FrameRepair::observe(const SampleBuffer& samples)
{
    Tuning tuning(0, samples.antennas());
    ChannelState state = payload_.state();
    if (whitener_) {
        tuning.gains.assign(samples.antennas(),
                            1 / std::sqrt(static_cast<float>(model_.received.samples())));
        state.channel = whitened_channel(*whitener_);
    }
    frame_.observation = observe_payload(samples, tuning, plan_, state, *frame_.payload, reader_);
}

bool FrameRepair::improve(const BitLlrs& llrs, Faults faults)
{
    const FrameTrack& track = frame_.observation.track;
    Windows& gains = model_.gains;
    for (int row = 0; row < gains.antennas() * plan_.symbols; ++row) {
        const Sample turn = phasor(track.common[header_symbols() + row % plan_.symbols]);
        std::for_each_n(gains.at() + row * gains.samples(), gains.samples(),
                        [&](Sample& gain) { gain = mends_gains_ ? times(gain, turn) : turn; });
    }
    // What soft symbols leave of the signal would be nulled with the interferer. Under phase noise
    // the LLRs reckon with noise that is not there.
    const bool is_phase_noise = faults == Faults::phase_noise;
    const StreamSymbols symbols =
        mean_symbols(llrs, plan_.order, nulls() || is_phase_noise ? 4 : 1);
    const ResourceGrid expected = payload_.expect(frame_.payload->as_sent(symbols), track);
    if (is_first_round() && mend_by_pilots(expected, faults)) {
        observe(samples_.samples());
        return true;
    }
    if (faults == Faults::steps) {
        return false;
    }
    model_.signal = samples_.windows_of(expected);
    Windows errors = model_.errors();
    const std::size_t steps = frame_.trace.size();
    const bool has_found = fit_faults(errors, faults);
    const float error = energy(errors.at(), errors.size()) / (nulls() ? whitener_->gain() : 1);
    if (!(has_found && std::abs(error - error_) > kLeastProgress * error)) {
        frame_.trace.resize(steps); // none of these fits is used
        return false;
    }
    error_ = error;
    const SampleBuffer samples =
        samples_.mended(whitener_.get(), outliers_, mends_gains_ ? &gains : nullptr);
    if (!nulls()) {
        ResourceGrid grid = samples_.grid_of(samples, plan_.numerology->bins);
        subtract(expected, grid, !mends_gains_);
        is_phase_noise ? payload_.retrain(grid) : payload_.refit(grid);
    }
    observe(samples);
    return true;
}

} // namespace gr::mzf::ofdm
