// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/common/radio_time.h"

#include "blocks/common/pmt_fields.h"

namespace gr::mzf
{

std::optional<RadioTime> RadioTime::from_pmt(const pmt::pmt_t& value)
{
    constexpr double kLatest = 1e15; // whole seconds are exact in a double up to here
    pmt::pmt_t numbers = value;
    if (pmt::is_pair(value)) {
        const pmt::pmt_t rest = pmt::cdr(value);
        const bool list_of_two = pmt::is_pair(rest) && pmt::is_null(pmt::cdr(rest));
        numbers = pmt::make_tuple(pmt::car(value), list_of_two ? pmt::car(rest) : rest);
    }
    std::vector<double> parts;
    try {
        parts = real_numbers("a time", numbers);
    } catch (const std::invalid_argument&) {
        return std::nullopt;
    }
    if (parts.size() == 1) {
        parts.push_back(0);
    }
    if (parts.size() != 2 ||
        !(parts[0] >= 0 && parts[0] < kLatest && parts[1] < kLatest && parts[0] + parts[1] >= 0)) {
        return std::nullopt;
    }
    return RadioTime().plus(parts[0]).plus(parts[1]);
}

} // namespace gr::mzf
