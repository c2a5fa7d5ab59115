// SPDX-License-Identifier: GPL-3.0-or-later
#include "wifi/frame/mpdu.h"

#include "coding/crc.h"
#include "support/checks.h"

#include <algorithm>
#include <array>
#include <cstdio>
#include <optional>

namespace gr::mzf::wifi
{
namespace
{

constexpr std::uint8_t kSignature = 0x4E;

struct Delimiter {
    int length;
    bool end_of_frame;
};

int aligned(int offset)
{
    return (offset + kDelimiterBytes - 1) / kDelimiterBytes * kDelimiterBytes;
}

void append_delimiter(Bytes& to, Delimiter delimiter)
{
    // 9.7.1: EOF in B0, VHT's two high bits of length in B2-B3, the low twelve in B4-B15.
    const unsigned word = (delimiter.length % 4096) << 4U | (delimiter.length / 4096) << 2U |
                          (delimiter.end_of_frame ? 1U : 0U);
    to.insert(to.end(), {static_cast<std::uint8_t>(word), static_cast<std::uint8_t>(word >> 8U),
                         crc8(word, 16), kSignature});
}

std::optional<Delimiter> read_delimiter(const std::uint8_t* bytes, Standard standard)
{
    const int word = bytes[0] + 256 * bytes[1];
    if (bytes[3] != kSignature || bytes[2] != crc8(word, 16)) {
        return std::nullopt;
    }
    if (standard != Standard::vht) {
        return Delimiter{word / 16, false};
    }
    return Delimiter{word / 16 + word / 4 % 4 * 4096, word % 2 == 1};
}

} // namespace

Bytes with_fcs(Bytes frame)
{
    const std::uint32_t fcs = crc32(frame.data(), frame.size());
    for (int i = 0; i < kFcsBytes; ++i) {
        frame.push_back(static_cast<std::uint8_t>(fcs >> (8 * i)));
    }
    return frame;
}

bool fcs_holds(const std::uint8_t* mpdu, int size)
{
    constexpr std::uint32_t kResidue = 0x2144DF1C; // the CRC of any frame with its own FCS
    return size > kFcsBytes && crc32(mpdu, size) == kResidue;
}

std::optional<MacHeader> read_mac_header(const Bytes& mpdu)
{
    constexpr std::array kTypes{"management", "control", "data"};
    constexpr int kControl = 1;
    // A bit for each control subtype: the reserved ones, the wrapper, CTS and Ack.
    constexpr unsigned kWithoutTransmitter = 0b0011'0000'1000'0011;
    const auto has_address = [&](std::size_t at) { return mpdu.size() >= at + 6 + kFcsBytes; };
    const auto address = [&](int at, unsigned first_mask) {
        std::array<char, 18> text{};
        const std::uint8_t* b = &mpdu[at];
        std::snprintf(text.data(), text.size(), "%02x:%02x:%02x:%02x:%02x:%02x", b[0] & first_mask,
                      b[1], b[2], b[3], b[4], b[5]);
        return std::string(text.data());
    };
    if (!has_address(4) || mpdu[0] % 4 != 0 || mpdu[0] / 4 % 4 == 3) {
        return std::nullopt;
    }
    const int type = mpdu[0] / 4 % 4;
    MacHeader header{kTypes[type], mpdu[0] / 16, address(4, 0xff), {}};
    if (has_address(10) && (type != kControl || (kWithoutTransmitter >> header.subtype) % 2 == 0)) {
        // VHT's control frames use the address's group bit to signal their bandwidth.
        header.transmitter = address(10, type == kControl ? 0xfe : 0xff);
    }
    return header;
}

std::string size_warning(const Bytes& psdu, Standard standard)
{
    constexpr int kLongestVhtMpdu = 11454; // Table 9-25
    const auto size = static_cast<int>(psdu.size());
    if (standard != Standard::vht || size <= kLongestVhtMpdu) {
        return {};
    }
    const int longest =
        is_aggregate(psdu) ? find_subframes(psdu, {0, size}, standard).longest : size;
    return longest <= kLongestVhtMpdu
               ? ""
               : text_of("an MPDU of ", longest, " bytes is past VHT's limit of ", kLongestVhtMpdu,
                         ", so other receivers may discard it");
}

Bytes aggregate(const std::vector<Bytes>& mpdus, bool sole)
{
    Bytes psdu;
    for (const Bytes& mpdu : mpdus) {
        if (mpdu.empty() || mpdu.size() > max_mpdu_length(Standard::vht)) {
            refuse("an MPDU in an A-MPDU has 1 to ", max_mpdu_length(Standard::vht), " bytes, not ",
                   mpdu.size());
        }
        psdu.resize(aligned(static_cast<int>(psdu.size())));
        append_delimiter(psdu, {static_cast<int>(mpdu.size()), sole});
        psdu.insert(psdu.end(), mpdu.begin(), mpdu.end());
    }
    return psdu;
}

bool is_aggregate(const Bytes& psdu)
{
    const auto size = static_cast<int>(psdu.size());
    const auto first =
        size < kDelimiterBytes ? std::nullopt : read_delimiter(psdu.data(), Standard::vht);
    return first && kDelimiterBytes + first->length <= size && !fcs_holds(psdu.data(), size);
}

void pad_aggregate(Bytes& psdu, int length)
{
    psdu.resize(aligned(static_cast<int>(psdu.size())));
    while (static_cast<int>(psdu.size()) + kDelimiterBytes <= length) {
        append_delimiter(psdu, {0, true});
    }
    psdu.resize(length);
}

Subframes find_subframes(const Bytes& psdu, Span part, Standard standard)
{
    Subframes found;
    int next = part.start;
    bool is_in_step = true;
    while (next + kDelimiterBytes <= part.end()) {
        const auto delimiter = read_delimiter(&psdu[next], standard);
        const Span mpdu{next + kDelimiterBytes, delimiter ? delimiter->length : 0};
        if (!delimiter || mpdu.end() > part.end()) {
            found.intact = is_in_step = false;
            next += kDelimiterBytes;
            continue;
        }
        if (mpdu.size > 0) {
            found.longest = std::max(found.longest, mpdu.size);
            if (fcs_holds(&psdu[mpdu.start], mpdu.size)) {
                found.good.push_back(mpdu);
            } else {
                found.intact = false;
            }
        }
        // After a bad delimiter, an EOF delimiter may be payload that passes the CRC by chance.
        if (delimiter->end_of_frame && is_in_step) {
            found.end = mpdu.size > 0 ? mpdu.end() : next;
            return found;
        }
        next = aligned(mpdu.end());
    }
    found.end = std::min(next, part.end());
    return found;
}

} // namespace gr::mzf::wifi
