// SPDX-License-Identifier: GPL-3.0-or-later
// What to try next on a frame, and why. It sees no samples, and keeps no state.
#pragma once

#include <gnuradio/mzf/receiver_options.h>

#include <string>

namespace gr::mzf::ofdm
{

enum class Code : std::uint8_t { none, convolutional, ldpc };

/// What a frame's estimates say of its chances. thresholds.h explains the margins.
struct Prospects {
    int streams = 1;
    int antennas = 1;
    Code code = Code::none;
    float margin_db = 0;          ///< in the payload, after the last repair
    float training_margin_db = 0; ///< by the training's noise, which no later fault has raised
    bool is_tracked = false;      ///< its channel moves, or it has spurs

    // These are looked for once the first pass has failed.
    bool has_broken_off = false;
    bool has_phase_noise = false;
    bool has_noisy_pilots = false;
};

/// What has been done with a frame so far.
struct Progress {
    enum class Repair : std::uint8_t { untried, mended, found_nothing };

    int passes = 0;
    Algorithm detector = Algorithm::zf; ///< of the last pass
    bool intact = false;
    float confidence = 0; ///< of the last pass's feedback
    float rise = 0;       ///< of that, in the last pass
    bool pass_followed_repair = false;

    Repair repair = Repair::untried; ///< since the last pass
    bool was_mended = false;         ///< at any time
    bool has_no_fault = false;       ///< a search for all of them has found none
};

/// What a repair looks for. With `phase_noise` it looks for any, but takes that one as known.
enum class Faults : std::uint8_t { steps, large, any, phase_noise };

struct Step {
    enum class Action : std::uint8_t { pass, repair, stop };

    Action action;
    std::string reason; ///< the step and its cause, for the frame's trace

    // A pass
    Algorithm detector = Algorithm::zf;
    bool refits = false;      ///< it first fits the channel to the last pass's output
    bool takes_prior = false; ///< from the last pass's decoder
    bool feeds_back = false;  ///< its decoder must say what it has learnt of each bit
    bool may_hold = true;     ///< its check has a fair chance
    // A repair
    Faults faults = Faults::any;
    // The end
    int skipped_passes = 0; ///< that it would have been allowed, had there been time
};

/// The detector that was asked for, unless it cannot separate so many streams.
Algorithm usable_detector(const ReceiverOptions& options, int streams, int antennas);

/// `lag` is from 0, for a receiver that keeps up, to 1.
Step next_step(const ReceiverOptions& options, float lag, const Prospects& frame,
               const Progress& progress);

} // namespace gr::mzf::ofdm
