// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mzf/options.h>

#include <array>
#include <variant>

namespace gr::mzf
{

/// How a packet receiver treats each frame. The defaults are those of `detector="auto"`.
struct ReceiverOptions {
    static constexpr int kDefaultPasses = 8;
    static constexpr int kMaxPasses = 64;
    static constexpr int kMaxThreads = 64;

    /// Its detector makes the first pass.
    Options engine;
    // kReceiverOptions describes these.
    int max_passes = kDefaultPasses;
    int threads = 0;
    bool keep_decisions = false;
    bool keep_channel = false;
    bool constellation = false;
    /// Unless it is, `mzf_feedback` gives way to `mzf_successive` where that saves time.
    bool is_detector_named = false;
    bool realtime = false;
};

/// A count from `least` to `most`, or else a flag.
struct ReceiverOption {
    const char* name;
    std::variant<int ReceiverOptions::*, bool ReceiverOptions::*> field;
    const char* meaning;
    int least = 0;
    int most = 1;
};

/// The checks, Python's keywords and GRC's parameters all come from this.
// clang-format off
inline constexpr std::array kReceiverOptions{
    ReceiverOption{"max_passes", &ReceiverOptions::max_passes, "the most passes for a frame whose check fails; by default 8 for Auto, and 1 for a named detector", 1, ReceiverOptions::kMaxPasses},
    ReceiverOption{"threads", &ReceiverOptions::threads, "how many decode; by default one for each core, up to 4", 0, ReceiverOptions::kMaxThreads},
    ReceiverOption{"keep_decisions", &ReceiverOptions::keep_decisions, "adds index and payload to each frame's figures"},
    ReceiverOption{"keep_channel", &ReceiverOptions::keep_channel, "adds H and noise_var to each frame's figures"},
    ReceiverOption{"constellation", &ReceiverOptions::constellation, "gives linearly equalised symbols, for plots"},
    ReceiverOption{"realtime", &ReceiverOptions::realtime, "for a live radio: skips later passes while samples pile up, so that none are lost"},
};
// clang-format on

} // namespace gr::mzf
