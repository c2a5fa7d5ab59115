// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_estimator.h"

#include "ofdm/estimation/phase_smoother.h"
#include "ofdm/estimation/pilot_tracker.h"

namespace gr::mzf::ofdm
{
namespace
{

/// (antenna, symbol, used bin). After the antennas comes each spur, at an amplitude of 1.
Samples read_grid(const Frame& frame, SymbolReader& reader)
{
    const PayloadPlan& plan = frame.plan;
    const OfdmLayout& layout = plan.grid->layout;
    const int count = layout.used_count();
    const int antennas = frame.training.antennas;
    Samples grid((antennas + frame.tuning.spurs.size()) * plan.grid_symbols() * count);
    Sample* values = grid.data();
    reader.tune(frame.tuning, plan.grid->bins);
    for (int antenna = 0; antenna < antennas; ++antenna) {
        for (int s = 0; s < plan.grid_symbols(); ++s, values += count) {
            reader.read(frame.samples, antenna, plan.window(s), values);
            for (int k = layout.data_count(); k < count && !plan.pilot_signs.empty(); ++k) {
                values[k] *= plan.pilot_signs[s];
            }
        }
    }
    Samples tone(count);
    for (const Spur& spur : frame.tuning.spurs) {
        reader.read_tone(spur.frequency, tone.data());
        for (int s = 0; s < plan.grid_symbols(); ++s, values += count) {
            scale(tone.data(), reader.tone_turn(spur.frequency, plan.window(s)), values, count);
        }
    }
    return grid;
}

/// What is left of a spur grows through the frame, so pilots near one count for less.
void discount_pilots(Frame& frame, Samples& grid, float spur_error)
{
    const OfdmLayout& layout = frame.plan.grid->layout;
    ChannelState& state = frame.training;
    const int rows = state.antennas * frame.plan.grid_symbols();
    const int row_size = frame.plan.grid_symbols() * layout.used_count();
    const int pairs = state.antennas * layout.streams;
    for (int k = layout.data_count(); k < layout.used_count(); ++k) {
        float variance = 1;
        for (std::size_t spur = 0; spur < frame.tuning.spurs.size(); ++spur) {
            variance += spur_error * energy(grid[(state.antennas + spur) * row_size + k]);
        }
        const float weight = 1 / std::sqrt(variance);
        scale(&state.channel[k * pairs], weight, &state.channel[k * pairs], pairs);
        for (int row = 0; row < rows; ++row) {
            grid[row * layout.used_count() + k] *= weight;
        }
    }
}

/// The payload's data subcarriers, without the motion that all streams share.
Samples remove_common_motion(const PayloadPlan& plan, const Samples& grid, const FrameTrack& track)
{
    const OfdmLayout& layout = plan.grid->layout;
    const int subcarriers = layout.data_count();
    const int rows = static_cast<int>(grid.size()) / (plan.grid_symbols() * layout.used_count());
    Samples slope(subcarriers);
    Samples step(subcarriers);
    Samples turns(subcarriers);
    const auto write_slope = [&](double time, Samples& out) {
        for (int k = 0; k < subcarriers; ++k) {
            out[k] = slight_turn(-track.drift * time * plan.grid->frequencies[k]);
        }
    };
    write_slope(1, step);
    Samples received(rows * plan.symbols * subcarriers);
    for (int s = 0; s < plan.symbols; ++s) {
        const int symbol = layout.header_symbols + s;
        if (s % 64 == 0) { // afresh, before rounding errors add up
            write_slope(plan.symbol_time(symbol), slope);
        }
        scale(slope.data(), slight_turn(-track.common[symbol]), turns.data(), subcarriers);
        multiply(slope.data(), step.data(), slope.data(), subcarriers);
        for (int row = 0; row < rows; ++row) {
            const Sample* from = &grid[(row * plan.grid_symbols() + symbol) * layout.used_count()];
            multiply(from, turns.data(), &received[(row * plan.symbols + s) * subcarriers],
                     subcarriers);
        }
    }
    return received;
}

/// A stream's own phase cannot be taken out of y without amplifying noise, so it goes into H:
/// a new segment starts once any stream has turned by a small part of the decision distance.
void follow_streams(Observation& seen)
{
    const double tolerance = 0.1 * half_spacing(seen.order);
    const auto& own = seen.start.phases;
    for (int first = 0, last = 0; first < seen.symbols; first = ++last) {
        const auto stays = [&](const std::vector<double>& phases) {
            return std::abs(phases[last + 1] - phases[first]) < tolerance;
        };
        while (last + 1 < seen.symbols && std::all_of(own.begin(), own.end(), stays)) {
            ++last;
        }
        Samples channel = seen.start.channel;
        for (int t = 0; t < seen.streams; ++t) {
            const Sample turn = slight_turn((own[t][first] + own[t][last]) / 2);
            for (std::size_t i = t; i < channel.size(); i += seen.streams) {
                channel[i] = times(channel[i], turn);
            }
        }
        seen.segments.push_back({first, std::move(channel)});
    }
}

/// Moves the rows that follow the antennas' out of `received`.
void trace_spurs(Frame& frame)
{
    Observation& seen = frame.seen;
    const Sample* pattern = seen.received.data() + seen.row(seen.antennas, 0);
    for (const Spur& spur : frame.tuning.spurs) {
        SpurTrace& trace = seen.start.spurs.emplace_back();
        trace.pattern.assign(pattern, pattern + seen.row(1, 0));
        pattern += seen.row(1, 0);
        for (int antenna = 0; antenna < seen.antennas; ++antenna) {
            trace.amplitudes.push_back(spur.amplitudes[antenna] * frame.tuning.gains[antenna]);
        }
    }
    seen.received.resize(seen.row(seen.antennas, 0));
}

void report_offsets(Frame& frame, const FrameTrack& track)
{
    const OfdmLayout& layout = frame.plan.grid->layout;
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

void observe_frame(Frame& frame, SymbolReader& reader)
{
    frame.payload->train(frame, reader);
    const PayloadPlan& plan = frame.plan;
    const OfdmLayout& layout = plan.grid->layout;
    Observation& seen = frame.seen;
    TrackingStart& start = seen.start;
    const ChannelState& state = frame.training;

    const double now = plan.window(layout.header_symbols);
    start.spur_time = (state.mean_window - now) / layout.symbol_length();
    start.spur_spread = state.window_spread / layout.symbol_length();
    start.spur_precision = state.tone_precision;
    Samples grid = read_grid(frame, reader);
    frame.samples = SampleBuffer(0);
    if (!frame.tuning.spurs.empty()) {
        const double reach = (plan.symbols / 2.0 - start.spur_time) / start.spur_spread;
        discount_pilots(frame, grid,
                        static_cast<float>(reach * reach) /
                            (start.spur_precision * static_cast<float>(state.antennas)));
    }
    const FrameTrack track = track_pilots(plan, grid, frame.training);

    seen.antennas = state.antennas;
    seen.streams = layout.streams;
    seen.subcarriers = layout.data_count();
    seen.symbols = plan.symbols;
    seen.order = plan.order;
    seen.received = remove_common_motion(plan, grid, track);
    seen.noise_var = track.noise.variance;
    seen.tx_evm = std::sqrt(track.noise.tx_error);
    trace_spurs(frame);

    start.models = &plan.grid->data_models;
    start.channel.assign(state.channel.begin(),
                         state.channel.begin() + seen.subcarriers * seen.pairs());
    start.variance = state.raw_variance;
    start.motion = track.motion;
    for (int t = 0; t < seen.streams; ++t) {
        start.times.push_back(plan.training_time(t) - plan.symbol_time(layout.header_symbols));
        start.phases.emplace_back(track.own[t].begin() + layout.header_symbols, track.own[t].end());
    }
    frame.payload->arrange(seen);
    follow_streams(seen);
    report_offsets(frame, track);
}

} // namespace gr::mzf::ofdm
