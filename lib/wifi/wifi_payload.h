// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// The data field of one frame.
std::unique_ptr<ofdm::Payload> make_payload(const Mode& mode);
/// Of a frame that has such a payload.
const Mode& mode_of(const ofdm::Frame& frame);

} // namespace gr::mzf::wifi
