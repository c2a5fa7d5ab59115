// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's channel as a measurement: the same for every frame that meets the same channel.
#pragma once

#include "ofdm/tensors.h"
#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// By ascending subcarrier from -32, and NaN on the unused ones. `channel` has the data
/// subcarriers, and may have the pilots after them.
ofdm::ChannelMatrices csi_of(const Mode& mode, const ofdm::ChannelMatrices& channel);

} // namespace gr::mzf::wifi
