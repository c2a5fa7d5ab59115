// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/delay_basis.h"

#include <gnuradio/mzf/ofdm_layout.h>

namespace gr::mzf::ofdm
{

/// The subcarriers and pilots of a kind of payload, and what follows from them.
struct Grid {
    explicit Grid(OfdmLayout shape)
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

/// Where one frame's payload lies. The grid's header symbols come before it, and carry pilots too.
struct PayloadPlan {
    const Grid* grid = nullptr;
    int order = 0;
    int symbols = 0;
    // These three count samples from the frame's origin.
    int first_window = 0;        ///< of the grid's first symbol
    double training_window = 0;  ///< the mean of the windows that the channel was trained on
    int length = 0;              ///< of the frame
    int slot_length = 0;         ///< between the training of two streams; 0 if it is joint
    bool one_oscillator = false; ///< the streams cannot turn against each other
    /// Multiplies all pilots of a symbol; empty for none.
    std::vector<float> pilot_signs;

    int grid_symbols() const { return grid->layout.header_symbols + symbols; }
    int window(int symbol) const { return first_window + symbol * grid->layout.symbol_length(); }
    /// Symbols from the middle of the training to one of the grid's.
    double symbol_time(int symbol) const
    {
        return (window(symbol) - training_window) / grid->layout.symbol_length();
    }
    /// Likewise to one stream's training.
    double training_time(int stream) const
    {
        const OfdmLayout& layout = grid->layout;
        return (stream - (layout.streams - 1) / 2.0) * slot_length / layout.symbol_length();
    }
};

} // namespace gr::mzf::ofdm
