// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mzf/options.h>

namespace gr::mzf
{

/// How a packet receiver treats each frame. The defaults are those of `detector="auto"`.
struct ReceiverOptions {
    static constexpr int kDefaultPasses = 8;
    static constexpr int kMaxPasses = 64;
    static constexpr int kMaxThreads = 64;

    /// Its detector makes the first pass.
    Options engine;
    /// A frame whose check fails gets stronger passes, up to this many in all.
    int max_passes = kDefaultPasses;
    /// Those that decode, with the caller's; 0 is one for each core, up to 4.
    int threads = 0;
    bool keep_decisions = false;
    bool keep_channel = false;
    /// Asks for linearly equalised symbols, for plots.
    bool constellation = false;
};

} // namespace gr::mzf
