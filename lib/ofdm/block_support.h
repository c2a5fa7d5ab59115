// SPDX-License-Identifier: GPL-3.0-or-later
// What the OFDM and pilot blocks share.
#pragma once

#include <gnuradio/block.h>

#include <cmath>
#include <optional>
#include <stdexcept>

namespace gr::mzf::ofdm
{

/// True for the 1st, 2nd, 4th, 8th ... event, so that a lasting fault cannot flood the log.
inline bool worth_logging(std::uint64_t count)
{
    return (count & (count - 1)) == 0;
}

inline int in_range(const char* name, int value, int least, int most)
{
    if (value < least || value > most) {
        throw std::invalid_argument(std::string(name) + " must be " + std::to_string(least) +
                                    " to " + std::to_string(most) + ", got " +
                                    std::to_string(value));
    }
    return value;
}

inline gr::io_signature::sptr ports(int count, std::size_t item_size)
{
    return gr::io_signature::make(count, count, static_cast<int>(item_size));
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

} // namespace gr::mzf::ofdm
