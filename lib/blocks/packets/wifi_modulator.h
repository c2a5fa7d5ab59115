// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/packets/burst_block.h"
#include "wifi/frame/transmitter.h"

namespace gr::mzf
{

/// Sends each PDU as one 802.11 frame.
class wifi_modulator final : public BurstBlock
{
public:
    /// `add_fcs` appends an FCS to a PDU that neither ends in one nor is an A-MPDU.
    wifi_modulator(const wifi::Mode& mode, int antennas, float amplitude, int scrambler_seed,
                   bool add_fcs, int padding, const std::string& length_tag_key);

    void set_mode(const wifi::Mode& mode);

private:
    std::vector<Samples> build(Bytes payload, const Fields& own) override;

    wifi::Mode mode_; ///< for a PDU that has none
    wifi::Transmitter transmitter_;
    bool add_fcs_;
    Tally oversize_{d_logger, {"oversize"}}; ///< these are sent, so counts() leaves them out
};

} // namespace gr::mzf
