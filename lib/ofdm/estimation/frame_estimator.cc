// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/frame_estimator.h"

#include "ofdm/estimation/phase_smoother.h"
#include "ofdm/estimation/pilot_tracker.h"

namespace gr::mzf::ofdm
{
namespace
{

/// On the used subcarriers. After the antennas comes each spur, at an amplitude of 1.
ResourceGrid read_grid(const SampleBuffer& samples, const Tuning& tuning, const PayloadPlan& plan,
                       SymbolReader& reader)
{
    const OfdmLayout& layout = plan.numerology->layout;
    const int count = layout.used_count();
    const int antennas = samples.antennas();
    ResourceGrid grid(
        {antennas + static_cast<int>(tuning.spurs.size()), plan.grid_symbols(), count});
    Sample* values = grid.at();
    reader.tune(tuning, plan.numerology->bins);
    for (int antenna = 0; antenna < antennas; ++antenna) {
        for (int s = 0; s < plan.grid_symbols(); ++s, values += count) {
            reader.read(samples, antenna, plan.slipped_window(s), values);
            for (int k = layout.data_count(); k < count && !plan.pilot_signs.empty(); ++k) {
                values[k] *= plan.pilot_signs[s];
            }
        }
    }
    Samples tone(count);
    for (const Spur& spur : tuning.spurs) {
        reader.read_tone(spur.frequency, tone.data());
        for (int s = 0; s < plan.grid_symbols(); ++s, values += count) {
            scale(tone.data(), reader.tone_turn(spur.frequency, plan.slipped_window(s)), values,
                  count);
        }
    }
    // A slip must not show as a jump in the phase slope.
    for (int s = 0; s < static_cast<int>(plan.slips.size()); ++s) {
        if (s == 0 || plan.slips[s] != plan.slips[s - 1]) {
            write_phasors(-kTwoPi * plan.slips[s] / layout.fft_size,
                          plan.numerology->frequencies.data(), tone.data(), count);
        }
        for (int row = 0; row < grid.antennas(); ++row) {
            multiply(grid.at(row, s), tone.data(), grid.at(row, s), count);
        }
    }
    return grid;
}

/// Makes the windows follow the clock, if it takes the symbols a sample or more away from them.
bool plan_slips(PayloadPlan& plan, double drift)
{
    const int size = plan.numerology->layout.fft_size;
    const auto slip = [&](int s) { return -drift * plan.symbol_time(s) * size / kTwoPi; };
    if (!plan.slips.empty() || !(std::abs(slip(plan.grid_symbols() - 1)) >= 1)) {
        return false;
    }
    for (int s = 0; s < plan.grid_symbols(); ++s) {
        // No clock is off by a thousandth, and the frame's samples end with its last window.
        const double most = 1e-3 * plan.window(s);
        plan.slips.push_back(
            std::min(static_cast<int>(std::lround(std::clamp(slip(s), -most, most))),
                     plan.length - size - plan.window(s)));
    }
    return true;
}

/// What is left of a spur grows through the frame, so pilots near one count for less.
void discount_pilots(const OfdmLayout& layout, ChannelMatrices& channel, ResourceGrid& grid,
                     float spur_error)
{
    for (int k = layout.data_count(); k < grid.subcarriers(); ++k) {
        float variance = 1;
        for (int spur = channel.antennas(); spur < grid.antennas(); ++spur) {
            variance += spur_error * energy(*grid.at(spur, 0, k));
        }
        const float weight = 1 / std::sqrt(variance);
        scale(channel.at(k), weight, channel.at(k), channel.antennas() * channel.streams());
        for (int antenna = 0; antenna < channel.antennas(); ++antenna) {
            for (int symbol = 0; symbol < grid.symbols(); ++symbol) {
                *grid.at(antenna, symbol, k) *= weight;
            }
        }
    }
}

/// The payload's data subcarriers, without the motion that all streams share.
ResourceGrid remove_common_motion(const PayloadPlan& plan, const ResourceGrid& grid,
                                  const FrameTrack& track)
{
    const OfdmLayout& layout = plan.numerology->layout;
    const int subcarriers = layout.data_count();
    Samples slope(subcarriers);
    Samples step(subcarriers);
    Samples turns(subcarriers);
    const float* frequencies = plan.numerology->frequencies.data();
    write_phasors(-track.drift, frequencies, step.data(), subcarriers);
    ResourceGrid received({grid.antennas(), plan.symbols, subcarriers});
    for (int s = 0; s < plan.symbols; ++s) {
        const int symbol = layout.header_symbols + s;
        if (s % 64 == 0) { // afresh, before rounding errors add up
            write_phasors(-track.drift * plan.symbol_time(symbol), frequencies, slope.data(),
                          subcarriers);
        }
        scale(slope.data(), small_phasor(-track.common[symbol]), turns.data(), subcarriers);
        multiply(slope.data(), step.data(), slope.data(), subcarriers);
        for (int antenna = 0; antenna < grid.antennas(); ++antenna) {
            multiply(grid.at(antenna, symbol), turns.data(), received.at(antenna, s), subcarriers);
        }
    }
    return received;
}

/// A stream's own phase cannot be taken out of y without amplifying noise, so it goes into H:
/// a new segment starts once any stream has turned by a small part of the decision distance.
void follow_streams(Observation& observation)
{
    const double tolerance = 0.1 * half_spacing(observation.order);
    const StreamPhases& own = observation.start.phases;
    const auto has_turned = [&](int from, int to) {
        for (int t = 0; t < own.streams(); ++t) {
            if (!(std::abs(*own.at(t, to) - *own.at(t, from)) < tolerance)) {
                return true;
            }
        }
        return false;
    };
    for (int first = 0, last = 0; first < own.symbols(); first = ++last) {
        while (last + 1 < own.symbols() && !has_turned(first, last + 1)) {
            ++last;
        }
        ChannelMatrices channel = observation.start.channel;
        for (int t = 0; t < own.streams(); ++t) {
            const Sample turn = small_phasor((*own.at(t, first) + *own.at(t, last)) / 2);
            for (int i = t; i < channel.size(); i += own.streams()) {
                channel.at()[i] = times(channel.at()[i], turn);
            }
        }
        observation.segments.push_back({first, std::move(channel)});
    }
}

/// Moves the rows that follow the antennas' out of `received`.
void trace_spurs(Observation& observation, const Tuning& tuning)
{
    ResourceGrid& received = observation.received;
    const auto antennas = static_cast<int>(tuning.gains.size());
    int row = antennas;
    for (const Spur& spur : tuning.spurs) {
        SpurTrace& trace = observation.start.spurs.emplace_back();
        trace.pattern.resize({received.symbols(), received.subcarriers()});
        std::copy_n(received.at(row++), trace.pattern.size(), trace.pattern.at());
        for (int antenna = 0; antenna < antennas; ++antenna) {
            trace.amplitudes.push_back(spur.amplitudes[antenna] * tuning.gains[antenna]);
        }
    }
    received.resize({antennas, received.symbols(), received.subcarriers()});
}

void report_offsets(Frame& frame)
{
    const FrameTrack& track = frame.observation.track;
    const OfdmLayout& layout = frame.plan.numerology->layout;
    LineFit phase;
    for (std::size_t s = 0; s < track.common.size(); ++s) {
        phase.add(static_cast<double>(s), track.common[s]);
    }
    const double per_sample = layout.fft_size / kTwoPi;
    frame.figures.set("frequency_offset",
                      (frame.tuning.frequency + phase.slope() / layout.symbol_length()) *
                          per_sample);
    frame.figures.set("clock_offset", 1e6 * track.drift / layout.symbol_length() * per_sample);
}

} // namespace

Observation observe_payload(const SampleBuffer& samples, const Tuning& tuning, PayloadPlan& plan,
                            ChannelState& state, Payload& payload, SymbolReader& reader)
{
    const OfdmLayout& layout = plan.numerology->layout;
    Observation observation;
    TrackingStart& start = observation.start;
    FrameTrack& track = observation.track;
    const double now = plan.window(layout.header_symbols);
    start.spur_time = (state.mean_window - now) / layout.symbol_length();
    start.spur_spread = state.window_spread / layout.symbol_length();
    start.spur_precision = state.tone_precision;
    const ChannelMatrices trained = state.channel;
    ResourceGrid grid;
    do {
        state.channel = trained;
        grid = read_grid(samples, tuning, plan, reader);
        if (!tuning.spurs.empty()) {
            const double reach = (plan.symbols / 2.0 - start.spur_time) / start.spur_spread;
            discount_pilots(layout, state.channel, grid,
                            static_cast<float>(reach * reach) /
                                (start.spur_precision * static_cast<float>(state.antennas())));
        }
        track = track_pilots(plan, grid, state);
    } while (plan_slips(plan, track.drift));
    std::copy(trained.at(layout.data_count()), trained.at(layout.used_count()),
              state.channel.at(layout.data_count())); // without their discount

    observation.streams = layout.streams;
    observation.order = plan.order;
    observation.received = remove_common_motion(plan, grid, track);
    observation.noise_var = track.noise.variance;
    observation.tx_evm = std::sqrt(track.noise.tx_error);
    trace_spurs(observation, tuning);
    if (!plan.reliabilities.empty()) {
        observation.reliabilities.assign(plan.reliabilities.begin() + layout.header_symbols,
                                         plan.reliabilities.end());
    }

    start.models = &plan.numerology->data_models;
    start.channel = state.channel;
    start.channel.resize({layout.data_count(), state.antennas(), layout.streams});
    start.variance = state.raw_variance;
    start.motion = track.motion;
    start.phases.resize({layout.streams, plan.symbols});
    for (int t = 0; t < observation.streams; ++t) {
        start.times.push_back(plan.training_time(t) - plan.symbol_time(layout.header_symbols));
        std::copy_n(&track.own[t][layout.header_symbols], plan.symbols, start.phases.at(t));
    }
    payload.arrange(observation);
    follow_streams(observation);
    return observation;
}

void observe_frame(Frame& frame, SymbolReader& reader)
{
    PayloadPlan& plan = frame.plan;
    if (frame.whitener) {
        frame.samples = frame.whitener->apply(frame.samples);
    }
    if (plan.training) {
        TrainingEstimator estimator(*plan.numerology, *plan.training, frame.training.antennas());
        estimator.read(reader, frame.samples, frame.tuning);
        estimator.fit(true);
        estimator.write(frame.training);
    }
    frame.observation =
        observe_payload(frame.samples, frame.tuning, plan, frame.training, *frame.payload, reader);
    report_offsets(frame);
}

} // namespace gr::mzf::ofdm
