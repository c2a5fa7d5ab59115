// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/frame/transmitter.h"

#include "coding/bit_packing.h"
#include "detection/alphabet.h"
#include "support/peak_limit.h"
#include "wifi/frame/data_codec.h"
#include "wifi/frame/signal_fields.h"
#include "wifi/frame/tones.h"

namespace gr::mzf::wifi
{
namespace
{

constexpr int kLastSeed = 127;
constexpr int kMostAntennas = 8;

int tones_in(Standard standard)
{
    return static_cast<int>(data_subcarriers(standard).size()) + kPilots;
}

template <class Value>
std::array<Sample, kFftSize> on_every_tone(Value of_subcarrier)
{
    std::array<Sample, kFftSize> tones;
    for (int k = -kFftSize / 2; k < kFftSize / 2; ++k) {
        tones[bin_of(k)] = of_subcarrier(k);
    }
    return tones;
}

/// Both functions take an index into their own subcarriers.
template <class Data, class Pilot>
std::array<Sample, kFftSize> data_and_pilots(Standard standard, Data data, Pilot pilot)
{
    std::array<Sample, kFftSize> tones{};
    int index = 0;
    for (const int subcarrier : data_subcarriers(standard)) {
        tones[bin_of(subcarrier)] = data(index++);
    }
    for (int p = 0; p < kPilots; ++p) {
        tones[bin_of(kPilotSubcarriers[p])] = pilot(p);
    }
    return tones;
}

std::array<Sample, kFftSize> signal_tones(Standard standard, int symbol, const std::uint8_t* bits,
                                          Sample one)
{
    return data_and_pilots(
        standard, [&](int i) { return bits[i] != 0 ? one : -one; },
        [&](int p) { return signal_pilot(symbol, p); });
}

} // namespace

Transmitter::Transmitter(const Mode& mode, int antennas, float amplitude, int scrambler_seed)
    : antennas_(in_range("n_tx", antennas, 1, kMostAntennas)),
      amplitude_(checked_amplitude(amplitude)), fixed_seed_(scrambler_seed != 0),
      seed_(fixed_seed_ ? in_range("scrambler_seed", scrambler_seed, 1, kLastSeed) : 1)
{
    set_mode(mode);
}

void Transmitter::set_mode(const Mode& mode)
{
    if (const std::string fault = mode.fault(); !fault.empty()) {
        refuse(fault);
    }
    if (mode.space_time_streams() > antennas_) {
        refuse("mcs ", mode.mcs, " with streams=", mode.streams, " and stbc=", mode.stbc, " needs ",
               mode.space_time_streams(), " antennas, but n_tx is ", antennas_);
    }
    mode_ = mode;
}

std::vector<Samples> Transmitter::build(Bytes psdu)
{
    const Mode mode = fit(psdu);
    std::vector<Samples> bursts = modulate(mode, psdu, seed_);
    seed_ = fixed_seed_ ? seed_ : seed_ % kLastSeed + 1;
    bursts.resize(antennas_, Samples(mode.samples()));
    limit_peak(bursts);
    return bursts;
}

std::vector<Samples> Transmitter::modulate(const Mode& mode, const Bytes& psdu, int scrambler_seed)
{
    const Bytes bits = DataCodec(mode).encode(psdu, scrambler_seed);
    const Samples alphabet = Alphabet(mode.order()).points();
    const int width = mode.bits_per_point();
    Samples points(bits.size() / width);
    for (std::size_t i = 0; i < points.size(); ++i) {
        points[i] = alphabet[read_bits(&bits[i * width], width)];
    }

    std::vector<Samples> bursts(mode.space_time_streams());
    for (int stream = 0; stream < mode.space_time_streams(); ++stream) {
        bursts[stream].reserve(mode.samples());
        append_legacy_fields(bursts[stream], mode, stream);
        if (mode.standard != Standard::legacy) {
            append_training(bursts[stream], mode, stream, psdu);
        }
        append_data(bursts[stream], mode, stream, points);
    }
    return bursts;
}

Mode Transmitter::fit(Bytes& psdu) const
{
    Mode mode = mode_;
    const bool vht = mode.standard == Standard::vht;
    const char* name = kStandardNames[static_cast<int>(mode.standard)];
    mode.aggregation = is_aggregate(psdu);
    if (mode.aggregation && mode.standard == Standard::legacy) {
        refuse("a legacy frame cannot carry an A-MPDU: use ht or vht");
    }
    const bool wrap = vht && !mode.aggregation;
    const int most =
        wrap ? std::min(mode.max_length() - kDelimiterBytes, max_mpdu_length(mode.standard))
             : mode.max_length();
    if (psdu.empty() || psdu.size() > static_cast<std::size_t>(most)) {
        refuse(psdu.size(), " bytes, but ", wrap ? "one MPDU" : "a frame", " of ", name, " mcs ",
               mode.mcs, " holds 1 to ", most);
    }
    if (wrap) {
        psdu = aggregate({psdu}, true);
        mode.aggregation = true;
    }
    mode.length = static_cast<int>(psdu.size());
    if (vht) {
        mode.length = mode.length_in(mode.initial_symbols());
        pad_aggregate(psdu, mode.length);
    } else if (mode.aggregation) {
        const int longest = find_subframes(psdu, {0, mode.length}, Standard::vht).longest;
        if (longest > max_mpdu_length(mode.standard)) {
            refuse("an MPDU of ", longest, " bytes, but those in ht's A-MPDU have at most ",
                   max_mpdu_length(mode.standard));
        }
    }
    return mode;
}

Transmitter::Tones Transmitter::shaping(int shift, int tones) const
{
    const float amplitude = amplitude_ / std::sqrt(static_cast<float>(tones));
    return on_every_tone([&](int k) { return amplitude * phasor(-kTwoPi * k * shift / kFftSize); });
}

void Transmitter::append(Samples& burst, const Tones& tones, const Tones& factors, int guard,
                         int periods)
{
    std::transform(tones.begin(), tones.end(), factors.begin(), ifft_.input(), times);
    const Sample* period = ifft_.run();
    burst.insert(burst.end(), period + kFftSize - guard, period + kFftSize);
    for (int i = 0; i < periods; ++i) {
        burst.insert(burst.end(), period, period + kFftSize);
    }
}

void Transmitter::append_legacy_fields(Samples& burst, const Mode& mode, int antenna)
{
    constexpr Standard kLegacy = Standard::legacy;
    const int shift = legacy_shift(antenna, mode.space_time_streams());
    const Tones factors = shaping(shift, tones_in(kLegacy));
    append(burst, on_every_tone(short_training), shaping(shift, kShortTrainingTones),
           2 * kLongGuard, 2);
    append(burst, on_every_tone([](int k) { return long_training(kLegacy, k); }), factors,
           2 * kLongGuard, 2);
    append(burst, signal_tones(kLegacy, 0, legacy_signal(mode).data(), 1), factors);
    if (mode.standard != kLegacy) {
        const bool ht = mode.standard == Standard::ht;
        const Bytes bits = ht ? ht_signal(mode) : vht_signal(mode);
        const Sample quadrature(0, 1);
        append(burst, signal_tones(kLegacy, 1, bits.data(), ht ? quadrature : 1), factors);
        append(burst, signal_tones(kLegacy, 2, &bits[kSignalBits], quadrature), factors);
    }
}

void Transmitter::append_training(Samples& burst, const Mode& mode, int stream, const Bytes& psdu)
{
    const Standard standard = mode.standard;
    const Tones factors = shaping(stream_shift(stream), tones_in(standard));
    append(burst, on_every_tone(short_training),
           shaping(stream_shift(stream), kShortTrainingTones));
    for (int symbol = 0; symbol < mode.training_symbols(); ++symbol) {
        const auto tone = [&](int k, bool on_pilot) {
            return long_training(standard, k) * training_sign(standard, stream, symbol, on_pilot);
        };
        append(burst,
               data_and_pilots(
                   standard, [&](int i) { return tone(data_subcarriers(standard)[i], false); },
                   [&](int p) { return tone(kPilotSubcarriers[p], true); }),
               factors);
    }
    if (standard == Standard::vht) {
        const Bytes bits = vht_signal_b(find_subframes(psdu, {0, mode.length}, standard).end);
        append(burst, signal_tones(standard, 3, bits.data(), training_sign(standard, stream, 0)),
               factors);
    }
    // No antenna sounds extension streams, so their slots are empty.
    burst.resize(mode.data_start());
}

void Transmitter::append_data(Samples& burst, const Mode& mode, int stream, const Samples& points)
{
    const Tones factors = shaping(stream_shift(stream), tones_in(mode.standard));
    const SpaceTimeSource source = space_time_source(mode, stream);
    const int symbols = mode.symbols();
    for (int symbol = 0; symbol < symbols; ++symbol) {
        const Sample* sent =
            &points[(source.stream * symbols + (source.mirrored ? symbol ^ 1 : symbol)) *
                    mode.subcarriers()];
        const float sign = symbol % 2 == 0 ? -1 : 1;
        append(burst,
               data_and_pilots(
                   mode.standard,
                   [&](int i) { return source.mirrored ? sign * std::conj(sent[i]) : sent[i]; },
                   [&](int p) { return data_pilot(mode, stream, symbol, p); }),
               factors, mode.guard());
    }
}

} // namespace gr::mzf::wifi
