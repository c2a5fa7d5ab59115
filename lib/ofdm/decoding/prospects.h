// SPDX-License-Identifier: GPL-3.0-or-later
// What a frame's estimates say of its chances, before any decoding. `rate` is its code's.
#pragma once

#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// Whether most of the payload is silence, as after a false header or a transmitter that stopped.
bool has_broken_off(const Observation& observation);

/// Whether the capacity holds the frame's bits, at so many decibels less SNR.
bool carries(const Observation& observation, const ChannelMatrices& channel, float rate,
             float margin_db);

/// Likewise with the training's noise alone, which no fault in the payload has raised.
bool training_carries(const Observation& observation, float rate, float margin_db);

/// A channel plainly cannot carry a frame if its capacity falls short even with a margin that no
/// decoder comes within: a small one with a code, and a larger one without.
bool is_hopeless(const Observation& observation, float rate);

/// Likewise by the training alone, whose noise a fault may have raised by some decibels,
/// and phase noise by any amount.
bool is_beyond_repair(const Frame& frame);

/// Whether phase noise is most of what the training took for noise. Its repeats then differ across
/// the signal's direction, and hardly along it. A repair can take such noise out.
bool has_phase_noise(const Frame& frame);

/// Whether the pilots show more than the training's noise. One antenna cannot tell.
bool shows_fault(const Frame& frame);

} // namespace gr::mzf::ofdm
