// SPDX-License-Identifier: GPL-3.0-or-later
// What a frame's estimates say of its chances, before any decoding.
#pragma once

#include "ofdm/control/policy.h"
#include "ofdm/frame.h"

namespace gr::mzf::ofdm
{

/// The decibels by which the SNR could fall before the channel's capacity is under `bits` a
/// subcarrier. Negative if it is already, and never past ±99.
float capacity_margin_db(const ChannelMatrices& channel, float noise_var, float tx_evm, float bits);

/// That of an observed frame, in the middle of its payload.
float payload_margin_db(const Frame& frame);

/// Whether most of the payload is silence, as after a false header or a transmitter that stopped.
bool has_broken_off(const Observation& observation);

/// What the first pass needs to know of an observed frame.
Prospects assess(const Frame& frame);

/// Adds what only a frame that has failed needs.
void add_symptoms(const Frame& frame, Prospects& prospects);

} // namespace gr::mzf::ofdm
