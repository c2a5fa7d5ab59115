// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat/transmitter.h"

#include "support/vector_math.h"

#include <algorithm>

namespace gr::mzf::flat
{

Transmitter::Transmitter(const Format& format)
    : format_(format), training_(format), pulse_(format),
      tails_(format.n_tx, Samples(2 * pulse_.reach()))
{
}

int Transmitter::take(const Sample* const* rows, int count, Pieces& pieces)
{
    count = std::min(count, format_.interval - into_interval_);
    const bool opens = format_.sync ? !has_begun_ : into_interval_ == 0;
    into_interval_ = (into_interval_ + count) % format_.interval;
    const int before = opens ? training_.length() : 0;
    const int after = format_.sync && into_interval_ == 0 ? training_.length() : 0;

    Piece piece{{},
                static_cast<double>(taken_),
                static_cast<double>(taken_ + count),
                1.0 / format_.sps,
                before * format_.sps + pulse_.reach()};
    for (int stream = 0; stream < format_.n_tx; ++stream) {
        const Sample* pilots = training_.of(stream);
        Samples symbols(pilots, pilots + before);
        symbols.insert(symbols.end(), rows[stream], rows[stream] + count);
        symbols.insert(symbols.end(), pilots, pilots + after);
        piece.rows.push_back(format_.sps == 1 ? std::move(symbols)
                                              : shaped(symbols, tails_[stream]));
    }
    pieces.push_back(std::move(piece));
    taken_ += count;
    has_begun_ = true;
    return count;
}

void Transmitter::finish(Pieces& pieces)
{
    if (has_begun_ && pulse_.reach() > 0) {
        pieces.push_back({tails_, 0, 0});
    }
}

Samples Transmitter::shaped(const Samples& symbols, Samples& tail) const
{
    const std::size_t size = symbols.size() * format_.sps;
    Samples samples = tail;
    samples.resize(size + tail.size());
    for (std::size_t i = 0; i < symbols.size(); ++i) {
        add_scaled(pulse_.shape().data(), symbols[i], &samples[i * format_.sps],
                   static_cast<int>(pulse_.shape().size()));
    }
    std::copy_n(&samples[size], tail.size(), tail.begin());
    samples.resize(size);
    return samples;
}

} // namespace gr::mzf::flat
