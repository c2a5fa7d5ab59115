// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_receiver.h"

#include "support/vector_math.h"

#include "ofdm/estimation/phase_smoother.h"
#include "ofdm/frame_figures.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf::ofdm
{
namespace
{

/// The payload's data subcarriers, without the motion that all streams share.
MZF_WIDE_LOOPS Samples remove_common_motion(const OfdmLayout& layout, const Samples& grid,
                                            const FrameTrack& track, int antennas)
{
    const int subcarriers = layout.data_count();
    const int all_symbols = static_cast<int>(track.common.size());
    const int symbols = all_symbols - layout.header_symbols;
    const auto frequencies = layout.used_frequencies();
    Samples slope(subcarriers);
    Samples step(subcarriers);
    Samples turns(subcarriers);
    for (int k = 0; k < subcarriers; ++k) {
        step[k] = std::polar(1.0F, static_cast<float>(-track.drift) * frequencies[k]);
    }
    Samples received(antennas * symbols * subcarriers);
    for (int s = 0; s < symbols; ++s) {
        const int symbol = layout.header_symbols + s;
        if (s % 64 == 0) { // afresh, before rounding errors add up
            const auto angle = static_cast<float>(-track.drift * symbol_time(layout, symbol));
            for (int k = 0; k < subcarriers; ++k) {
                slope[k] = std::polar(1.0F, angle * frequencies[k]);
            }
        }
        scale(slope.data(), phasor(-track.common[symbol]), turns.data(), subcarriers);
        multiply(slope.data(), step.data(), slope.data(), subcarriers);
        for (int a = 0; a < antennas; ++a) {
            const Sample* from = &grid[(a * all_symbols + symbol) * layout.used_count()];
            multiply(from, turns.data(), &received[(a * symbols + s) * subcarriers], subcarriers);
        }
    }
    return received;
}

/// A stream's own phase cannot be taken out of y without amplifying noise, so it goes into H:
/// a new segment starts once any stream has turned by a small part of the decision distance.
std::vector<ChannelSegment> follow_streams(const OfdmLayout& layout, const ChannelState& state,
                                           const FrameTrack& track, int order)
{
    const double tolerance = 0.1 * half_spacing(order);
    const int end = static_cast<int>(track.common.size());
    const int size = layout.data_count() * state.antennas * layout.streams;
    std::vector<ChannelSegment> segments;
    for (int first = layout.header_symbols, last = first; first < end; first = ++last) {
        const auto stays = [&](const std::vector<double>& phases) {
            return std::abs(phases[last + 1] - phases[first]) < tolerance;
        };
        while (last + 1 < end && std::all_of(track.own.begin(), track.own.end(), stays)) {
            ++last;
        }
        Samples channel(size);
        for (int t = 0; t < layout.streams; ++t) {
            const Sample turn = phasor((track.own[t][first] + track.own[t][last]) / 2);
            for (int i = t; i < size; i += layout.streams) {
                channel[i] = times(state.channel[i], turn);
            }
        }
        segments.push_back({first - layout.header_symbols, std::move(channel)});
    }
    return segments;
}

} // namespace

FrameReceiver::FrameReceiver(const OfdmLayout& layout, int antennas, const OfdmFormat& fixed)
    : layout_(layout), body_(layout, fixed), header_codec_(layout.streams), buffer_(antennas),
      detector_(layout, antennas,
                layout.frame_length(layout.header_symbols > 0 ? 1 : fixed.symbols)),
      synchronizer_(layout), estimator_(layout, antennas), reader_(layout, antennas)
{
    restart(0);
}

void FrameReceiver::restart(std::int64_t position)
{
    counts_.cut_frames += inside_frame() ? 1 : 0;
    timing_.reset();
    header_.reset();
    // Fine timing may place a frame's origin before the candidate.
    buffer_.restart(position, layout_.fft_size);
    detector_.restart(position);
}

void FrameReceiver::push(const Sample* const* inputs, int count)
{
    buffer_.discard_before(detector_.position() - 2 * layout_.fft_size);
    counts_.bad_samples += buffer_.append(inputs, count);
}

bool FrameReceiver::find_training()
{
    while (!timing_) {
        const auto found = detector_.next(buffer_);
        if (!found) {
            return false;
        }
        timing_ = synchronizer_.confirm(buffer_, *found);
    }
    return true;
}

bool FrameReceiver::has_symbols(int count) const
{
    return timing_->origin + layout_.training_length() + count * layout_.symbol_length() <=
           buffer_.end();
}

/// The first symbols after the training, as (antenna, symbol, used bin).
MZF_WIDE_LOOPS Samples FrameReceiver::read_symbols(int count)
{
    Samples grid(buffer_.antennas() * count * layout_.used_count());
    for (int a = 0; a < buffer_.antennas(); ++a) {
        for (int s = 0; s < count; ++s) {
            const int offset =
                layout_.training_length() + s * layout_.symbol_length() + layout_.prefix;
            reader_.read(buffer_, a, offset, &grid[(a * count + s) * layout_.used_count()]);
        }
    }
    return grid;
}

std::optional<FrameHeader> FrameReceiver::read_header()
{
    const int count = layout_.header_symbols;
    if (count == 0) {
        return body_.fixed_header();
    }
    const Samples grid = read_symbols(count);
    const float to_llr =
        std::sqrt(8.0F * static_cast<float>(layout_.streams)) / (1 + state_.estimation_noise);
    std::vector<float> soft;
    for (int s = 0; s < count; ++s) {
        for (int k = 0; k < layout_.data_count(); ++k) {
            const int stream = header_stream(s, k, layout_.streams);
            Sample combined;
            for (int a = 0; a < state_.antennas; ++a) {
                combined +=
                    conj_times(state_.channel[(k * state_.antennas + a) * layout_.streams + stream],
                               grid[(a * count + s) * layout_.used_count() + k]);
            }
            soft.push_back(combined.real() * to_llr);
            soft.push_back(combined.imag() * to_llr);
        }
    }
    return header_codec_.decode(soft);
}

ReceivedFrame FrameReceiver::read_frame(bool equalized)
{
    ReceivedFrame frame;
    frame.header = *header_;
    frame.symbols = body_.symbols(frame.header);
    const Samples grid = read_symbols(layout_.header_symbols + frame.symbols);
    const FrameTrack track = track_pilots(layout_, grid, state_);
    frame.received = remove_common_motion(layout_, grid, track, state_.antennas);
    frame.segments = follow_streams(layout_, state_, track, frame.header.order);
    frame.noise_var = track.noise.variance;
    frame.tx_evm = std::sqrt(track.noise.tx_error);
    frame.figures = measure_frame(layout_, state_, track, frame);
    if (equalized) {
        frame.equalized = equalize(layout_, state_, track, frame, 1);
    }

    LineFit phase;
    for (std::size_t s = 0; s < track.common.size(); ++s) {
        phase.add(static_cast<double>(s), track.common[s]);
    }
    const double per_sample = layout_.fft_size / kTwoPi;
    frame.figures.offset = std::max<std::int64_t>(timing_->origin + layout_.prefix / 2, 0);
    frame.figures.frequency_offset = static_cast<float>(
        (reader_.frequency() + phase.slope() / layout_.symbol_length()) * per_sample);
    frame.figures.clock_offset =
        static_cast<float>(1e6 * track.drift / layout_.symbol_length() * per_sample);
    return frame;
}

std::optional<ReceivedFrame> FrameReceiver::next(bool equalized)
{
    while (!header_) {
        if (!find_training() || !has_symbols(layout_.header_symbols)) {
            return std::nullopt;
        }
        state_ = estimator_.estimate(buffer_, *timing_, reader_);
        header_ = read_header();
        if (!header_) {
            ++counts_.bad_headers;
            // Past this peak, but not past the true one if this was a slot early.
            detector_.restart(std::max(timing_->origin + layout_.fft_size, detector_.position()));
            timing_.reset();
        }
    }
    if (!has_symbols(layout_.header_symbols + body_.symbols(*header_))) {
        return std::nullopt;
    }
    ReceivedFrame frame = read_frame(equalized);
    ++counts_.frames;
    detector_.restart(timing_->origin + layout_.frame_length(frame.symbols) - layout_.fft_size / 2);
    timing_.reset();
    header_.reset();
    return frame;
}

} // namespace gr::mzf::ofdm
