// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/common/pmt_fields.h"

#include "support/checks.h"

#include <cmath>

namespace gr::mzf
{
namespace
{

template <class Number>
std::vector<std::complex<double>> widened(const std::vector<Number>& numbers)
{
    return {numbers.begin(), numbers.end()};
}

std::complex<double> one_number(const std::string& name, const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value)) {
        return static_cast<double>(pmt::to_uint64(value));
    }
    if (!pmt::is_integer(value) && !pmt::is_real(value) && !pmt::is_complex(value)) {
        refuse(name, " must hold numbers, not ", describe(value));
    }
    return pmt::to_complex(value);
}

} // namespace

Fields::Fields(const pmt::pmt_t& dict)
{
    // Walked by hand: pmt's own dict functions throw on the half-formed ones that pass is_dict.
    for (pmt::pmt_t rest = dict; rest && pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        if (pmt::is_pair(entry) && pmt::is_symbol(pmt::car(entry))) {
            entries_.emplace_back(pmt::symbol_to_string(pmt::car(entry)), pmt::cdr(entry));
        }
    }
}

pmt::pmt_t Fields::find(const std::string& key) const
{
    for (const auto& [name, value] : entries_) {
        if (name == key && !pmt::is_null(value)) {
            return value;
        }
    }
    return nullptr;
}

pmt::pmt_t Fields::required(const std::string& key) const
{
    pmt::pmt_t value = find(key);
    if (!value) {
        refuse("the message has no '", key, "'");
    }
    return value;
}

pmt::pmt_t make_fields(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : entries) {
        if (value) {
            dict = with_entry(key, value, dict);
        }
    }
    return dict;
}

pmt::pmt_t with_counts(pmt::pmt_t dict, const Counts& counts)
{
    for (const auto& [name, count] : counts) {
        dict = with_entry(name, pmt::from_uint64(count), dict);
    }
    return dict;
}

std::string describe(const pmt::pmt_t& value)
{
    if (!value) {
        return "nothing";
    }
    if (pmt::is_uniform_vector(value) || pmt::is_vector(value) || pmt::is_tuple(value)) {
        return std::string(pmt::is_u8vector(value) ? "a byte vector" : "a vector") + " of " +
               std::to_string(pmt::length(value)) + " items";
    }
    if (pmt::is_symbol(value) || pmt::is_number(value) || pmt::is_bool(value) ||
        pmt::is_null(value)) {
        return "'" + pmt::write_string(value).substr(0, 40) + "'";
    }
    return pmt::is_pair(value) ? "a pair or dict" : "a PMT of another type";
}

std::uint64_t whole_number(const std::string& name, const pmt::pmt_t& value, std::uint64_t most)
{
    if (pmt::is_uint64(value) && pmt::to_uint64(value) <= most) {
        return pmt::to_uint64(value);
    }
    const std::complex<double> number = one_number(name, value);
    if (number.imag() != 0 || !(number.real() >= 0 && number.real() < 0x1p63) ||
        number.real() != std::floor(number.real()) ||
        static_cast<std::uint64_t>(number.real()) > most) {
        refuse(name, " must be a whole number from 0 to ", most, ", not ", describe(value));
    }
    return static_cast<std::uint64_t>(number.real());
}

std::vector<std::complex<double>> complex_numbers(const std::string& name, const pmt::pmt_t& value)
{
    if (pmt::is_uniform_vector(value) && pmt::length(value) == 0) {
        return {};
    }
    if (pmt::is_c32vector(value)) {
        return widened(pmt::c32vector_elements(value));
    }
    if (pmt::is_c64vector(value)) {
        return pmt::c64vector_elements(value);
    }
    if (pmt::is_f32vector(value)) {
        return widened(pmt::f32vector_elements(value));
    }
    if (pmt::is_f64vector(value)) {
        return widened(pmt::f64vector_elements(value));
    }
    if (pmt::is_s32vector(value)) {
        return widened(pmt::s32vector_elements(value));
    }
    if (!pmt::is_vector(value) && !pmt::is_tuple(value)) {
        return {one_number(name, value)};
    }
    std::vector<std::complex<double>> numbers(pmt::length(value));
    for (std::size_t i = 0; i < numbers.size(); ++i) {
        numbers[i] = one_number(name, pmt::is_tuple(value) ? pmt::tuple_ref(value, i)
                                                           : pmt::vector_ref(value, i));
    }
    return numbers;
}

std::vector<double> real_numbers(const std::string& name, const pmt::pmt_t& value)
{
    std::vector<double> numbers;
    for (const auto number : complex_numbers(name, value)) {
        if (number.imag() != 0) {
            refuse(name, " must be real, not ", number);
        }
        numbers.push_back(number.real());
    }
    return numbers;
}

} // namespace gr::mzf
