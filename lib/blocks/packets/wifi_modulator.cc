// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packets/wifi_modulator.h"

#include "blocks/common/ports.h"
#include "wifi/frame/mpdu.h"

namespace gr::mzf
{
namespace
{

/// With the keys and rules of the Python block's arguments.
wifi::Mode overridden(wifi::Mode mode, const Fields& own)
{
    using wifi::Standard;
    const auto read = [&](const char* key, auto& setting, int most) {
        if (const pmt::pmt_t value = own.find(key)) {
            setting = pmt::is_bool(value) ? static_cast<int>(pmt::to_bool(value))
                                          : static_cast<int>(whole_number(key, value, most));
        }
    };
    if (const pmt::pmt_t name = own.find("standard")) {
        const auto standard = static_cast<Standard>(one_of("standard", name, wifi::kStandardNames));
        if (standard != mode.standard) { // the block's other settings may not exist there
            mode = {standard};
        }
    }
    read("mcs", mode.mcs, 255);
    mode.streams = mode.standard == Standard::ht ? mode.mcs / 8 + 1 : mode.streams;
    read("streams", mode.streams, 255);
    read("stbc", mode.stbc, 255);
    read("short_gi", mode.short_gi, 1);
    read("ldpc", mode.ldpc, 1);
    read("smoothing", mode.smoothing, 1);
    if (mode.standard == Standard::vht) {
        mode.stbc =
            mode.stbc == 1 || (mode.stbc > 0 && !own.has("stbc")) ? mode.streams : mode.stbc;
    }
    return mode;
}

} // namespace

wifi_modulator::wifi_modulator(const wifi::Mode& mode, int antennas, float amplitude,
                               int scrambler_seed, bool add_fcs, int padding,
                               const std::string& length_tag_key)
    : gr::block("wifi_tx", ports(0, 0), ports(antennas, sizeof(Sample))),
      BurstBlock(padding, length_tag_key, no_fcs + 1), mode_(mode),
      transmitter_(mode, antennas, amplitude, scrambler_seed), add_fcs_(add_fcs)
{
}

void wifi_modulator::set_mode(const wifi::Mode& mode)
{
    const std::lock_guard lock(settings_);
    transmitter_.set_mode(mode);
    mode_ = mode;
}

std::vector<Samples> wifi_modulator::build(Bytes payload, const Fields& own)
{
    transmitter_.set_mode(overridden(mode_, own));
    const bool bare = !payload.empty() && !wifi::is_aggregate(payload) &&
                      !wifi::fcs_holds(payload.data(), static_cast<int>(payload.size()));
    if (bare && add_fcs_) {
        payload = wifi::with_fcs(std::move(payload));
    }
    const std::string too_long = wifi::size_warning(payload, transmitter_.mode().standard);
    auto bursts = transmitter_.build(std::move(payload));
    oversize_.warn(0, too_long.empty() ? 0 : 1, too_long);
    if (bare && !add_fcs_) {
        tally_.warn(no_fcs, 1,
                    "sent a PDU that ends in no valid FCS, so receivers will discard it; add_fcs "
                    "appends one");
    }
    return bursts;
}

} // namespace gr::mzf
