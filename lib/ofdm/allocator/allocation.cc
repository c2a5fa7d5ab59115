// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/allocator/allocation.h"

#include "coding/scrambler.h"
#include "support/bad_samples.h"
#include "support/checks.h"

#include <bitset>
#include <set>

namespace gr::mzf::ofdm
{
namespace
{

/// Pseudo-random QPSK, one for each bin.
Samples known_values(int count, unsigned sequence)
{
    Bytes bytes(count);
    scramble(bytes, 1 + 257 * sequence);
    Samples values;
    for (const unsigned byte : bytes) {
        values.push_back(std::array<Sample, 4>{1, {0, 1}, -1, {0, -1}}[byte & 3U]);
    }
    return values;
}

} // namespace

void Allocation::validate() const
{
    constexpr std::size_t kLeastCarriers = 8;
    in_range("n_tx", streams, 1, OfdmLayout::kMaxStreams);
    if (in_range("fft_len", fft_len, 16, 1024) % 2 != 0) {
        refuse("fft_len must be even, not ", fft_len);
    }
    in_range("cp_len", cp_len, 1, fft_len / 2);
    in_range("gap", gap, 0, 64);
    std::set<int> taken;
    for (const auto* carriers : {&occupied, &pilot_carriers}) {
        for (const int carrier : *carriers) {
            if (!taken.insert(in_range("a carrier", carrier, -fft_len / 2, fft_len / 2 - 1))
                     .second) {
                refuse("carrier ", carrier, " is named twice, among the occupied and the pilots");
            }
        }
    }
    const auto has_neighbour = [&](int carrier) { return taken.count(carrier + 1) > 0; };
    const std::size_t paired = std::count_if(taken.begin(), taken.end(), has_neighbour);
    if (occupied.size() < kLeastCarriers || 2 * paired < taken.size()) {
        refuse("the training needs at least ", kLeastCarriers, " occupied carriers, and a ",
               "neighbour for most: there are ", occupied.size(), ", and ", paired, " neighbours");
    }
    if (pilot_symbols.empty() != pilot_carriers.empty() ||
        pilot_symbols.size() % std::max<std::size_t>(pilot_carriers.size(), 1) != 0) {
        refuse("there are ", pilot_symbols.size(), " pilot symbols for ", pilot_carriers.size(),
               " pilot carriers");
    }
    if (count_bad(pilot_symbols.data(), static_cast<int>(pilot_symbols.size())) > 0) {
        refuse("pilot_symbols holds NaN or infinity");
    }
}

int Allocation::training_symbols() const
{
    int symbols = 1;
    while (symbols < streams) {
        symbols *= 2;
    }
    return symbols;
}

int Allocation::place_of(int carrier) const
{
    return (carrier + 2 * fft_len + (shifted ? fft_len / 2 : 0)) % fft_len;
}

OfdmLayout Allocation::layout(int first) const
{
    OfdmLayout layout;
    layout.streams = streams;
    layout.fft_size = fft_len;
    layout.prefix = cp_len;
    const auto bin_of = [this](int carrier) { return (carrier + fft_len) % fft_len; };
    std::transform(occupied.begin(), occupied.end(), std::back_inserter(layout.data_bins), bin_of);
    std::transform(pilot_carriers.begin(), pilot_carriers.end(),
                   std::back_inserter(layout.pilot_bins), bin_of);
    for (std::size_t i = 0; i < pilot_symbols.size(); ++i) {
        layout.pilots.insert(
            layout.pilots.end(), streams,
            pilot_symbols[(i + first * pilot_carriers.size()) % pilot_symbols.size()]);
    }
    layout.training = known_values(fft_len, 0);
    return layout;
}

Training Allocation::training() const
{
    Training training;
    training.sums_pilots = true;
    training.mapping.resize({streams, training_symbols()});
    for (int stream = 0; stream < streams; ++stream) {
        for (int symbol = 0; symbol < training_symbols(); ++symbol) {
            *training.mapping.at(stream, symbol) =
                std::bitset<8>(stream & symbol).count() % 2 == 0 ? 1 : -1;
        }
    }
    return training;
}

Samples Allocation::sync_words(int stream) const
{
    const OfdmLayout shape = layout(0);
    const Training trained = training();
    // Equal first words would cancel at some antenna.
    const Samples own = known_values(fft_len, 1 + in_range("stream", stream, 0, streams - 1));
    const std::vector<int> bins = shape.used_bins();
    Samples words(sync_symbols() * fft_len);
    for (int k = 0; k < shape.used_count(); ++k) {
        const int bin = bins[k];
        words[place_of(bin)] = bin % 2 == 0 ? 0 : own[bin] * std::sqrt(2.0F);
        for (int symbol = 0; symbol < training_symbols(); ++symbol) {
            words[(1 + symbol) * fft_len + place_of(bin)] =
                shape.training[bin] *
                *trained.mapping.at(k < shape.data_count() ? stream : 0, symbol);
        }
    }
    words.insert(words.begin(), gap * fft_len, 0);
    return words;
}

} // namespace gr::mzf::ofdm
