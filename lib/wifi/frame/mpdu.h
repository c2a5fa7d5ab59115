// SPDX-License-Identifier: GPL-3.0-or-later
// MPDUs, which end in a frame check sequence, and A-MPDUs, which put a delimiter before each.
#pragma once

#include "wifi/frame/mode.h"

#include <optional>

namespace gr::mzf::wifi
{

constexpr int kFcsBytes = 4;
constexpr int kDelimiterBytes = 4;

Bytes with_fcs(Bytes frame);
/// False for an FCS with nothing before it.
bool fcs_holds(const std::uint8_t* mpdu, int size);

/// Addresses are written as 02:00:5e:10:00:01.
struct MacHeader {
    const char* type;
    int subtype;
    std::string receiver;
    std::string transmitter; ///< empty in the kinds that have none, such as Ack and CTS
};
/// Of an MPDU with its FCS (9.2.3). None if it is too short, or of another protocol version.
std::optional<MacHeader> read_mac_header(const Bytes& mpdu);

/// The most that a delimiter of HT or VHT can announce.
constexpr int max_mpdu_length(Standard standard)
{
    return standard == Standard::vht ? 16383 : 4095;
}

/// Why stations would discard this PSDU for its size, though it can be sent; or else empty.
std::string size_warning(const Bytes& psdu, Standard standard);
/// An A-MPDU (9.7.1). `sole` sets EOF, which marks VHT's single MPDU (S-MPDU).
Bytes aggregate(const std::vector<Bytes>& mpdus, bool sole = false);
/// Whether it starts with a delimiter whose MPDU fits, and is no MPDU itself.
bool is_aggregate(const Bytes& psdu);
/// Lengthens VHT's A-MPDU with end-of-frame padding.
void pad_aggregate(Bytes& psdu, int length);

struct Span {
    int start;
    int size;
    int end() const { return start + size; }
};

struct Subframes {
    std::vector<Span> good; ///< MPDUs whose FCS holds
    int longest = 0;        ///< the longest MPDU announced
    int end = 0;            ///< where end-of-frame padding starts, or else the search ended
    bool intact = true;     ///< no delimiter or FCS failed
};

/// Searches a part of an A-MPDU that starts at a multiple of 4, in linear time. After a bad
/// delimiter it goes on at the next good one.
Subframes find_subframes(const Bytes& psdu, Span part, Standard standard);

} // namespace gr::mzf::wifi
