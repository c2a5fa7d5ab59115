// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/wifi_format.h"

#include "wifi/frame/tones.h"
#include "wifi/wifi_payload.h"

namespace gr::mzf::wifi
{
namespace
{

constexpr int kOriginInFrame = kSignalStart / 2; // where the L-LTF starts

constexpr float kShortGuardPlace = 1.5F; // of the paths in it
constexpr int kSignalOffset = kSignalStart - kOriginInFrame;

OfdmLayout layout_of(const Mode& mode)
{
    const bool legacy = mode.standard == Standard::legacy;
    OfdmLayout layout;
    layout.streams = mode.space_time_streams();
    layout.fft_size = kFftSize;
    layout.prefix = mode.guard();
    layout.training_prefix = 2 * kLongGuard;
    layout.header_symbols = legacy ? 1 : 0; // L-SIG's pilots lead up to the data's
    for (const int subcarrier : data_subcarriers(mode.standard)) {
        layout.data_bins.push_back(bin_of(subcarrier));
    }
    for (const int subcarrier : kPilotSubcarriers) {
        layout.pilot_bins.push_back(bin_of(subcarrier));
    }
    layout.training.resize(kFftSize);
    for (int subcarrier = -kFftSize / 2; subcarrier < kFftSize / 2; ++subcarrier) {
        layout.training[bin_of(subcarrier)] = long_training(mode.standard, subcarrier);
    }
    // But for a sign, the pilots repeat once they have been round their four places.
    for (int symbol = 0; symbol < (legacy ? 1 : kPilots); ++symbol) {
        for (int pilot = 0; pilot < kPilots; ++pilot) {
            for (int stream = 0; stream < layout.streams; ++stream) {
                layout.pilots.emplace_back(legacy ? signal_pilot(0, pilot)
                                                  : data_pilot(mode, stream, symbol, pilot));
            }
        }
    }
    return layout;
}

/// The HT-LTFs or VHT-LTFs.
ofdm::Training long_training_fields(const Mode& mode, int first_window)
{
    ofdm::Training training{{}, {}, {}, mode.standard == Standard::vht, mode.smoothing};
    training.mapping.resize({mode.space_time_streams(), mode.training_symbols()});
    for (int symbol = 0; symbol < mode.training_symbols(); ++symbol) {
        training.windows.push_back(first_window + symbol * kSymbolSamples);
    }
    for (int stream = 0; stream < mode.space_time_streams(); ++stream) {
        training.cyclic_shifts.push_back(stream_shift(stream));
        for (int symbol = 0; symbol < mode.training_symbols(); ++symbol) {
            *training.mapping.at(stream, symbol) = training_sign(mode.standard, stream, symbol);
        }
    }
    return training;
}

std::array<float, std::size_t{2} * kSignalBits> joined(const std::array<float, kSignalBits>& first,
                                                       const std::array<float, kSignalBits>& second)
{
    std::array<float, std::size_t{2} * kSignalBits> both{};
    std::copy(second.begin(), second.end(), std::copy(first.begin(), first.end(), both.begin()));
    return both;
}

} // namespace

WifiFormat::WifiFormat()
{
    numerologies_.try_emplace({Standard::legacy, 1, false}, layout_of({}));
    Mode mode;
    for (const Standard standard : {Standard::ht, Standard::vht}) {
        mode.standard = standard;
        for (mode.streams = 1; mode.streams <= kMostStreams; ++mode.streams) {
            for (const bool short_gi : {false, true}) {
                mode.short_gi = short_gi;
                numerologies_.try_emplace({standard, mode.streams, short_gi}, layout_of(mode));
            }
        }
    }
}

const ofdm::Numerology& WifiFormat::numerology_of(const Mode& mode) const
{
    return numerologies_.at({mode.standard, mode.space_time_streams(), mode.short_gi});
}

int WifiFormat::lead() const
{
    return kOriginInFrame;
}

int WifiFormat::shortest_frame() const
{
    return kSignalOffset + 2 * kSymbolSamples;
}

WifiFormat::SignalSymbol WifiFormat::read_signal(const ofdm::SampleBuffer& buffer,
                                                 const ofdm::Frame& frame, int symbol)
{
    const int window = kSignalOffset + symbol * kSymbolSamples + kLongGuard;
    const Samples combined =
        combine_antennas(reader_, buffer, window, frame.training.channel, [](int) { return 0; });
    SignalSymbol signal;
    float balance = 0;
    for (int k = 0; k < kSignalBits; ++k) {
        signal.real[k] = 4 * combined[k].real(); // BPSK's LLR, at a noise of 1
        signal.imaginary[k] = 4 * combined[k].imag();
        balance += std::abs(signal.imaginary[k]) - std::abs(signal.real[k]);
    }
    signal.is_rotated = balance > 0;
    return signal;
}

/// For a frame whose L-SIG says 6 Mb/s, as that of every later format does.
Signal WifiFormat::classify(const Mode& legacy, const SignalSymbol& second,
                            const SignalSymbol& third)
{
    if (second.is_rotated) {
        return read_ht_signal(joined(second.imaginary, third.imaginary).data(), legacy);
    }
    if (third.is_rotated) {
        return read_vht_signal(joined(second.real, third.imaginary).data(), legacy);
    }
    const Signal repeated = read_repeated_signal(second.real.data(), legacy);
    return repeated ? repeated : Signal{legacy, {}};
}

ofdm::FrameFormat::Header WifiFormat::read_header(const ofdm::SampleBuffer& buffer,
                                                  const ofdm::FrameTiming& timing,
                                                  ofdm::Frame& frame)
{
    if (timing.origin + shortest_frame() > buffer.end()) {
        return Header::incomplete;
    }
    reader_.tune(frame.tuning, preamble().layout.data_bins);
    const SignalSymbol first = read_signal(buffer, frame, 0);
    Signal signal =
        first.is_rotated
            ? read_greenfield_signal(
                  joined(first.imaginary, read_signal(buffer, frame, 1).imaginary).data())
            : read_legacy_signal(first.real.data());
    frame.plan.length = signal.mode ? signal.mode->samples() - kOriginInFrame : shortest_frame();
    if (signal.mode && signal.mode->mcs == 0) {
        if (timing.origin + shortest_frame() + kSymbolSamples > buffer.end()) {
            return Header::incomplete;
        }
        signal =
            classify(*signal.mode, read_signal(buffer, frame, 1), read_signal(buffer, frame, 2));
    }
    if (signal.mode) {
        expect(*signal.mode, timing, frame);
        return Header::good;
    }
    if (signal.unsupported) {
        unsupported_.add(static_cast<int>(*signal.unsupported), frame.is_found_again ? 0 : 1);
        return Header::foreign;
    }
    return Header::bad;
}

ofdm::Waveform WifiFormat::resend(const ofdm::Frame& frame)
{
    const Mode& mode = mode_of(frame);
    ofdm::Waveform sent{transmitter_.modulate(mode, frame.bytes, frame.payload->serial())};
    for (int joint = 0; joint <= mode.samples();
         joint += joint < mode.data_start() ? kSymbolSamples : mode.symbol_samples()) {
        sent.joints.push_back(joint);
    }
    sent.preamble = mode.standard == Standard::legacy ? 0 : kSignalStart + 3 * kSymbolSamples;
    return sent;
}

void WifiFormat::expect(const Mode& mode, const ofdm::FrameTiming& timing, ofdm::Frame& frame) const
{
    // The cyclic shifts of several antennas make the L-LTF seem two samples early, on average.
    int lag = mode.space_time_streams() > 1 ? 2 : 0;
    if (mode.short_gi) {
        // It has little room, and real transmitters' filters and windows take its start.
        lag += static_cast<int>(timing.profile.best_origin(kShortGuard, kShortGuardPlace) -
                                timing.origin);
    }
    const int shift = lag - kOriginInFrame;
    const int first_training = Mode::kTrainingStart + kLongGuard + shift;

    ofdm::PayloadPlan& plan = frame.plan;
    plan.numerology = &numerology_of(mode);
    const OfdmLayout& layout = plan.numerology->layout;
    plan.order = mode.order();
    plan.symbols = mode.symbols();
    plan.first_window =
        mode.data_start() + mode.guard() - layout.header_symbols * kSymbolSamples + shift;
    plan.training_window =
        mode.standard == Standard::legacy
            ? frame.training.mean_window
            : first_training + (mode.training_symbols() - 1) * kSymbolSamples / 2.0;
    if (mode.standard != Standard::legacy) {
        plan.training = long_training_fields(mode, first_training);
    }
    plan.length = mode.samples() + shift;
    plan.mean_delay = mode.short_gi ? kShortGuardPlace : kLongGuard / 2.0F;
    plan.one_oscillator = true;
    plan.pilot_signs.assign(layout.header_symbols, 1);
    for (int s = 0; s < plan.symbols; ++s) {
        plan.pilot_signs.push_back(data_pilot(mode, 0, s, 0) * layout.pilot(s, 0)->real());
    }
    frame.payload = std::make_unique<WifiPayload>(mode);
    frame.offset -= kOriginInFrame;

    ofdm::Figures& figures = frame.figures;
    figures.set("standard", kStandardNames[static_cast<int>(mode.standard)]);
    figures.set("mcs", mode.mcs);
    figures.set("streams", mode.streams);
    figures.set("stbc", mode.stbc);
    figures.set("short_gi", mode.short_gi);
    figures.set("ldpc", mode.ldpc);
    figures.set("aggregation", mode.aggregation);
    figures.set("smoothing", mode.smoothing);
    figures.set("length", mode.length);
    figures.set("order", plan.order);
    figures.set("symbols", plan.symbols);
}

} // namespace gr::mzf::wifi
