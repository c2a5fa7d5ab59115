// SPDX-License-Identifier: GPL-3.0-or-later
// Reads PMTs of unknown origin. A wrong type throws std::invalid_argument, naming the field.
#pragma once

#include "support/checks.h"
#include "support/counters.h"

#include <pmt/pmt.h>

#include <array>
#include <complex>
#include <initializer_list>
#include <string>
#include <vector>

namespace gr::mzf
{

/// The entries of a dict, by symbol key. Anything else has none.
class Fields
{
public:
    explicit Fields(const pmt::pmt_t& dict);

    /// Null if absent.
    pmt::pmt_t find(const std::string& key) const;
    pmt::pmt_t required(const std::string& key) const;
    bool has(const std::string& key) const { return find(key) != nullptr; }
    const std::vector<std::pair<std::string, pmt::pmt_t>>& entries() const { return entries_; }

private:
    std::vector<std::pair<std::string, pmt::pmt_t>> entries_;
};

/// As dict_add, but without its search: `dict` must not have the key.
inline pmt::pmt_t with_entry(const std::string& key, const pmt::pmt_t& value,
                             const pmt::pmt_t& dict)
{
    return pmt::dcons(pmt::cons(pmt::intern(key), value), dict);
}

/// Null values are left out.
pmt::pmt_t make_fields(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries);

/// `dict`, with an entry for each count.
pmt::pmt_t with_counts(pmt::pmt_t dict, const Counts& counts);

/// A few words on a PMT of any size.
std::string describe(const pmt::pmt_t& value);

std::uint64_t whole_number(const std::string& name, const pmt::pmt_t& value,
                           std::uint64_t most = UINT64_MAX);

/// The place of a symbol among `names`.
template <std::size_t kCount>
int one_of(const std::string& name, const pmt::pmt_t& value,
           const std::array<const char*, kCount>& names)
{
    std::string listed;
    for (std::size_t i = 0; i < kCount; ++i) {
        if (pmt::eq(value, pmt::mp(names[i]))) {
            return static_cast<int>(i);
        }
        listed += std::string(names[i]) + ", ";
    }
    refuse(name, " must be one of ", listed, "not ", describe(value));
}

/// From a number, an s32 or floating-point uniform vector, or a vector or tuple of numbers.
std::vector<std::complex<double>> complex_numbers(const std::string& name, const pmt::pmt_t& value);
std::vector<double> real_numbers(const std::string& name, const pmt::pmt_t& value);

} // namespace gr::mzf
