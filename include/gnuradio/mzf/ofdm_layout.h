// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::mzf
{

/// The shape of a frame: one training slot per stream in turn, an optional header, the payload.
/// Bins count from 0 and are unshifted.
struct OfdmLayout {
    static constexpr int kMaxStreams = 8;
    static constexpr int kMaxAntennas = 64;

    int streams = 0;
    int fft_size = 0;
    int prefix = 0;
    std::vector<int> data_bins;
    std::vector<int> pilot_bins;
    /// (period, pilot bins, streams), row-major; the pattern starts after the training.
    std::vector<std::complex<float>> pilots;
    /// One value per bin. A slot is `training_prefix` samples and then this symbol twice.
    std::vector<std::complex<float>> training;
    int training_prefix = 0;
    /// Amplitude of a training slot over that of one payload stream.
    float training_gain = 1;
    /// 0 means no header: both ends must then be told the order, code rate and length.
    int header_symbols = 0;

    /// Throws std::invalid_argument, naming the field and its value.
    void validate() const;

    int data_count() const { return static_cast<int>(data_bins.size()); }
    int pilot_count() const { return static_cast<int>(pilot_bins.size()); }
    int used_count() const { return data_count() + pilot_count(); }
    int symbol_length() const { return prefix + fft_size; }
    int slot_length() const { return training_prefix + 2 * fft_size; }
    int training_length() const { return streams * slot_length(); }
    int frame_length(int payload_symbols) const
    {
        return training_length() + (header_symbols + payload_symbols) * symbol_length();
    }
    int pilot_period() const { return static_cast<int>(pilots.size()) / (pilot_count() * streams); }
    /// What each stream sends on one pilot bin of one symbol.
    const std::complex<float>* pilot(int symbol, int index) const
    {
        return &pilots[((symbol % pilot_period()) * pilot_count() + index) * streams];
    }
    /// The data bins, then the pilot bins: the order of subcarriers inside the receiver.
    std::vector<int> used_bins() const
    {
        auto bins = data_bins;
        bins.insert(bins.end(), pilot_bins.begin(), pilot_bins.end());
        return bins;
    }
    /// The same subcarriers as signed distances from the carrier.
    std::vector<float> used_frequencies() const
    {
        std::vector<float> frequencies;
        for (const int bin : used_bins()) {
            frequencies.push_back(static_cast<float>(bin < fft_size / 2 ? bin : bin - fft_size));
        }
        return frequencies;
    }
};

enum class CodeRate : std::uint8_t { none, half, three_quarters, five_sixths };

/// How a payload is sent. A header carries this; without one it is fixed at both ends.
struct OfdmFormat {
    static constexpr int kMaxBytes = 4095;
    static constexpr int kMaxFixedSymbols = 4096;

    int order = 16;
    CodeRate rate = CodeRate::none;
    /// Payload symbols per frame. Only layouts without a header read it.
    int symbols = 0;
};

} // namespace gr::mzf
