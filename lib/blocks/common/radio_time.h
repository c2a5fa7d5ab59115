// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <cmath>
#include <optional>

namespace gr::mzf
{

/// True for the 1st, 2nd, 4th, 8th ... event, so that a lasting fault cannot flood the log.
inline bool worth_logging(std::uint64_t count)
{
    return (count & (count - 1)) == 0;
}

/// A time as gr-uhd writes it. A single double would lose samples at today's Unix times.
struct RadioTime {
    std::uint64_t whole = 0;
    double fraction = 0;

    static std::optional<RadioTime> from_pmt(const pmt::pmt_t& value)
    {
        if (!pmt::is_tuple(value) || pmt::length(value) != 2) {
            return std::nullopt;
        }
        const auto seconds = pmt::tuple_ref(value, 0);
        const auto rest = pmt::tuple_ref(value, 1);
        const bool is_count =
            pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0);
        if (!is_count || !pmt::is_real(rest) || !(std::abs(pmt::to_double(rest)) < 1e9)) {
            return std::nullopt;
        }
        return RadioTime{pmt::to_uint64(seconds), pmt::to_double(rest)};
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
