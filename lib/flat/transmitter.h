// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat/pulse.h"
#include "flat/stage.h"

namespace gr::mzf::flat
{

/// Puts the training before each interval, and shapes the pulses. With `sync` a training also
/// follows each interval at once, and is the one before the next.
class Transmitter final : public Stage
{
public:
    explicit Transmitter(const Format& format);

    int take(const Sample* const* rows, int count, Pieces& pieces) override;
    void finish(Pieces& pieces) override;
    void skip(std::uint64_t known) override { taken_ += known; }

private:
    Samples shaped(const Samples& symbols, Samples& tail) const;

    Format format_;
    Training training_;
    Pulse pulse_;
    std::vector<Samples> tails_; ///< of the pulses sent so far
    std::uint64_t taken_ = 0;
    int into_interval_ = 0;
    bool has_begun_ = false;
};

} // namespace gr::mzf::flat
