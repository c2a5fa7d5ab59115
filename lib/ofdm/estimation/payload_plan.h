// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/delay_basis.h"
#include "ofdm/tensors.h"

#include <gnuradio/mzf/ofdm_layout.h>

#include <optional>

namespace gr::mzf::ofdm
{

/// The subcarriers and pilots of a kind of symbol, and what follows from them.
struct Numerology {
    explicit Numerology(OfdmLayout shape)
        : layout(std::move(shape)), bins(layout.used_bins()),
          frequencies(layout.used_frequencies()),
          used_models(DelayModels::of(frequencies, layout.fft_size, layout.prefix)),
          data_models(
              DelayModels::of({frequencies.begin(), frequencies.begin() + layout.data_count()},
                              layout.fft_size, layout.prefix))
    {
    }

    OfdmLayout layout;
    std::vector<int> bins;
    std::vector<float> frequencies;
    const DelayModels& used_models;
    const DelayModels& data_models;
};

/// Symbols in which the streams send `layout.training` times their rows of an orthogonal matrix.
struct Training {
    std::vector<int> windows; ///< of the symbols, in samples from the frame's origin
    Tensor<float, Axis::stream, Axis::symbol> mapping; ///< that matrix, P
    std::vector<int> cyclic_shifts = {};               ///< of each stream, in samples; or empty
    bool sums_pilots = false; ///< all streams send the first row on the pilot subcarriers
    bool is_smooth = true; ///< false after a beamformer, whose phases may jump between subcarriers
};

/// Where one frame's payload lies. Its grid begins with the layout's header symbols, for their
/// pilots.
struct PayloadPlan {
    const Numerology* numerology = nullptr;
    int order = 0;
    int symbols = 0;
    std::optional<Training> training; ///< if the payload has its own, after the header
    // These three count samples from the frame's origin.
    int first_window = 0;        ///< of the grid's first symbol
    double training_window = 0;  ///< the mean of the windows that the channel was trained on
    int length = 0;              ///< of the frame
    float mean_delay = 0;        ///< of the paths, after the start of a window's prefix
    int slot_length = 0;         ///< between the training of two streams; 0 if it is joint
    bool one_oscillator = false; ///< the streams cannot turn against each other
    /// Multiplies all pilots of a symbol; empty for none.
    std::vector<float> pilot_signs;
    // These two are found later, for each symbol of the grid, and are empty unless needed.
    std::vector<int> slips;           ///< by which the window follows the transmitter's clock
    std::vector<float> reliabilities; ///< the usual noise over its own

    int grid_symbols() const { return numerology->layout.header_symbols + symbols; }
    int window(int symbol) const
    {
        return first_window + symbol * numerology->layout.symbol_length();
    }
    int slip(int symbol) const { return slips.empty() ? 0 : slips[symbol]; }
    int slipped_window(int symbol) const { return window(symbol) + slip(symbol); }
    float reliability(int symbol) const
    {
        return reliabilities.empty() ? 1 : reliabilities[symbol];
    }
    /// Symbols from the middle of the training to one of the grid's.
    double symbol_time(int symbol) const
    {
        return (window(symbol) - training_window) / numerology->layout.symbol_length();
    }
    /// Likewise to one stream's training.
    double training_time(int stream) const
    {
        const OfdmLayout& layout = numerology->layout;
        return (stream - (layout.streams - 1) / 2.0) * slot_length / layout.symbol_length();
    }
};

} // namespace gr::mzf::ofdm
