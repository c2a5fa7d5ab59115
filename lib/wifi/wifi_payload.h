// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame.h"
#include "wifi/frame/mode.h"

namespace gr::mzf::wifi
{

/// Where the L-LTF starts.
constexpr int kOriginInFrame = kSignalStart / 2;

/// The MIMO training and the data field of one frame. `first_training` is the window of the first
/// HT-LTF or VHT-LTF, from the origin.
std::unique_ptr<ofdm::Payload> make_payload(const Mode& mode, int first_training);

} // namespace gr::mzf::wifi
