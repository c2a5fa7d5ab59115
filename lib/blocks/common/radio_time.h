// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/pmt_fields.h"

#include <cmath>
#include <optional>

namespace gr::mzf
{

/// A time as gr-uhd writes it. A single double would lose samples at today's Unix times.
struct RadioTime {
    std::uint64_t whole = 0;
    double fraction = 0;

    /// From seconds as one number, or as two that add up, in a tuple, a pair, a list or a vector.
    /// Nothing for any other form, and for a time that is negative or not finite.
    static std::optional<RadioTime> from_pmt(const pmt::pmt_t& value)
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
        if (parts.size() != 2 || !(parts[0] >= 0 && parts[0] < kLatest && parts[1] < kLatest &&
                                   parts[0] + parts[1] >= 0)) {
            return std::nullopt;
        }
        return RadioTime().plus(parts[0]).plus(parts[1]);
    }

    pmt::pmt_t to_pmt() const
    {
        return pmt::make_tuple(pmt::from_uint64(whole), pmt::from_double(fraction));
    }

    RadioTime plus(double seconds) const
    {
        const double carry = std::max(std::floor(fraction + seconds), -static_cast<double>(whole));
        return {whole + static_cast<std::int64_t>(carry), fraction + seconds - carry};
    }

    double seconds_since(const RadioTime& earlier) const
    {
        return static_cast<double>(static_cast<std::int64_t>(whole - earlier.whole)) +
               (fraction - earlier.fraction);
    }
};

} // namespace gr::mzf
