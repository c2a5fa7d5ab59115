// SPDX-License-Identifier: GPL-3.0-or-later
// Frames that gr-digital's OFDM Carrier Allocator builds, one for each stream.
#pragma once

#include "ofdm/estimation/payload_plan.h"

namespace gr::mzf::ofdm
{

/// What all streams' allocators share. Carriers count from DC.
///
/// A frame's sync words are one for Schmidl-Cox, on the odd carriers, and then the training: on the
/// data carriers a stream sends its row of a Hadamard matrix, and on the pilot carriers all send
/// the first row, since they also send the same pilots later.
struct Allocation {
    /// Throws std::invalid_argument, naming the value.
    void validate() const;

    int training_symbols() const;
    int sync_symbols() const { return 1 + training_symbols(); }
    /// The place of a carrier in a vector.
    int place_of(int carrier) const;
    /// (symbol, place), for one stream's allocator: the gap, and then the sync words.
    Samples sync_words(int stream) const;

    /// Its pilots begin with those of symbol `first` after the sync words.
    OfdmLayout layout(int first) const;
    Training training() const;

    int streams = 0;
    int fft_len = 0;
    int cp_len = 0;
    std::vector<int> occupied, pilot_carriers;
    Samples pilot_symbols; ///< (symbol, pilot), over and over
    /// Silent symbols before a frame. The demux misses a trigger that comes before the last frame's
    /// end, as one often does that follows at once.
    int gap = 1;
    bool shifted = true; ///< DC is in the middle of a vector
};

} // namespace gr::mzf::ofdm
