// SPDX-License-Identifier: GPL-3.0-or-later
// Measures how far samples lie from H x, in ways that wrong decisions do not bias.
//
// Where decisions are safe, that is the residual y − H x along chosen directions. Elsewhere a
// residual would read too small, so two other things are measured:
//
// - the power of y itself along those directions, less what H brings;
// - how far integer combinations of the levels lie from whole numbers. E cos(2π · that) is
//   exp(−2π² variance), with no decision made. For free points, the way to the nearest one stands
//   in.
#pragma once

#include "detection/learning/decider.h"
#include "detection/learning/noise_fit.h"

namespace gr::mzf::learning
{

/// Modes, with the part that each antenna's noise has in them.
struct Evidence {
    void append(const Evidence& more);
    void drop_oldest(std::size_t count);

    std::vector<ErrorMode> modes;
    /// (mode, antenna): `noise_gain` for a factor of one on that antenna alone.
    std::vector<double> loadings;
    std::vector<double> given_errors; ///< for each mode, the EVM² that was given
};

struct Survey {
    /// Some of `evidence.modes`.
    struct Span {
        std::size_t first, end;
    };

    Evidence evidence;
    /// Of each channel without safe decisions, the wrapped modes that came out clearest.
    std::vector<Span> clearest;
    double safe_count = 0; ///< what the other channels would have added to those modes' counts
    /// The same, of channels whose samples lie far outside the constellation. Wrapped modes do not
    /// see that.
    double outside_count = 0;
    /// Some stream lies between its levels, as one does that sends nothing.
    bool has_idle_stream = false;
    /// The residual correlates with the decisions, as that of a wrong or moving H does.
    bool shows_channel_error = false;

    // Means over the channels:
    double signal = 0;              ///< on one antenna
    std::vector<double> base_noise; ///< of each antenna, for a factor of one
    /// For each channel, the ZF filter of H as it was given, if it has full rank.
    std::vector<Rows> zero_forcing;
};

class Surveyor
{
public:
    /// The channels share their alphabets. `correction` is the best knowledge so far: it makes the
    /// measurement more telling, but does not bias it.
    Survey run(const std::vector<ChannelSamples>& probe, const Correction& correction);

private:
    Decider decider_{FrontEnd::lmmse};
    Decider lattice_{FrontEnd::zf};
};

} // namespace gr::mzf::learning
