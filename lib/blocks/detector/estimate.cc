// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/estimate.h"

#include "blocks/common/pmt_fields.h"
#include "blocks/detector/pairing.h"
#include "detection/validation.h"

#include <utility>

namespace gr::mzf
{
namespace
{

/// Rebuilt from the numbers, so that whatever reaches the optimizer can be serialised.
pmt::pmt_t checked_noise(const Fields& fields, int antennas, bool is_paired)
{
    const auto reals = [&](const char* key) -> pmt::pmt_t {
        const pmt::pmt_t value = fields.find(key);
        auto numbers = value ? real_numbers(key, value) : std::vector<double>();
        numbers = is_paired && numbers.size() > 1 ? each_twice(numbers) : numbers;
        return value ? pmt::init_f64vector(numbers.size(), numbers) : nullptr;
    };
    pmt::pmt_t covariance = fields.find("noise_cov");
    if (covariance) {
        auto numbers = complex_numbers("noise_cov", covariance);
        numbers = is_paired ? paired_covariances(numbers, antennas) : numbers;
        covariance = pmt::init_c64vector(numbers.size(), numbers);
    }
    // channel_estimator gives both, and the covariance says more.
    return make_fields({{"noise_var", covariance ? nullptr : reals("noise_var")},
                        {"noise_cov", covariance},
                        {"tx_evm", reals("tx_evm")}});
}

std::vector<std::complex<float>> channel_of(const pmt::pmt_t& value, const LinkShape& shape)
{
    std::vector<std::complex<float>> channel;
    if (pmt::is_c32vector(value) && pmt::length(value) > 0) {
        channel = pmt::c32vector_elements(value);
    } else if (pmt::is_c64vector(value) || pmt::is_vector(value) || pmt::is_tuple(value)) {
        const auto numbers = complex_numbers("H", value);
        channel.assign(numbers.begin(), numbers.end());
    } else {
        refuse("an estimate is a c32vector, a PDU of one, or a dict with one as 'H', not ",
               describe(value));
    }
    if (channel.size() != shape.estimate_size()) {
        refuse("H has ", channel.size(), " values, but ", shape.text(), " need ",
               shape.estimate_size());
    }
    return channel;
}

Orders orders_in(const pmt::pmt_t& value, int n_tx, bool is_paired)
{
    const auto whole = [](const pmt::pmt_t& number) {
        return static_cast<int>(whole_number("order", number, INT32_MAX));
    };
    if (!pmt::is_uniform_vector(value) && !pmt::is_vector(value) && !pmt::is_tuple(value)) {
        return whole(value);
    }
    std::vector<int> each;
    for (const double order : real_numbers("order", value)) {
        each.push_back(whole(pmt::from_double(order)));
    }
    const Orders given(each, is_paired ? n_tx / 2 : n_tx);
    return is_paired ? Orders(each_twice(each), n_tx) : given;
}

} // namespace

Estimate parse_estimate(const pmt::pmt_t& message, const LinkShape& shape, Alphabets& alphabets,
                        Output output, SpaceTime code)
{
    const bool is_paired = code == SpaceTime::alamouti;
    const LinkShape given{shape.n_rx / uses_of(code), shape.n_tx, shape.subcarriers};
    Estimate estimate;
    try {
        if (!message) {
            refuse("the estimate is null");
        }
        const bool is_pdu = pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message));
        const Fields fields(is_pdu ? pmt::car(message) : message);
        if (const pmt::pmt_t offset = fields.find("offset")) {
            estimate.offset = whole_number("offset", offset);
        }
        if (const pmt::pmt_t length = fields.find("length")) {
            estimate.length = whole_number("length", length);
        }
        if (const pmt::pmt_t value = fields.find("order")) {
            const Orders order = orders_in(value, shape.n_tx, is_paired);
            alphabets.of_order(order).widest().items_per_symbol(output);
            estimate.order = order;
        }
        const bool is_dict = !is_pdu && pmt::is_pair(message);
        estimate.channel = channel_of(
            is_pdu ? pmt::cdr(message) : (is_dict ? fields.required("H") : message), given);
        if (is_paired) {
            estimate.channel = paired_channels(estimate.channel, shape.n_tx);
        }
        estimate.noise = checked_noise(fields, given.n_rx, is_paired);
        if (const pmt::pmt_t doubt = fields.find("unreliable"); doubt && pmt::is_symbol(doubt)) {
            estimate.doubt = doubt;
        }
    } catch (const std::exception& error) {
        estimate.error = error.what();
    }
    return estimate;
}

Noise overridden(const Noise& base, const pmt::pmt_t& noise)
{
    const Fields fields(noise);
    Noise result = base;
    if (fields.has("noise_var") || fields.has("noise_cov")) {
        result = Noise();
        result.tx_evm = base.tx_evm;
    }
    if (const pmt::pmt_t value = fields.find("noise_var")) {
        result.var = real_numbers("noise_var", value);
    }
    if (const pmt::pmt_t value = fields.find("noise_cov")) {
        result.cov = complex_numbers("noise_cov", value);
    }
    if (const pmt::pmt_t value = fields.find("tx_evm")) {
        const auto numbers = real_numbers("tx_evm", value);
        if (numbers.size() != 1) {
            refuse("tx_evm must be one number, not ", describe(value));
        }
        result.tx_evm = numbers[0];
    }
    return result;
}

pmt::pmt_t noise_fields(const Noise& noise)
{
    const bool is_full = !noise.cov.empty();
    return make_fields(
        {{"noise_var", is_full ? nullptr : pmt::init_f64vector(noise.var.size(), noise.var)},
         {"noise_cov", is_full ? pmt::init_c64vector(noise.cov.size(), noise.cov) : nullptr},
         {"tx_evm", pmt::from_double(noise.tx_evm)}});
}

Noise on_occupied(Noise noise, const LinkShape& shape, const std::vector<int>& occupied)
{
    const auto keep = [&](auto& values, std::size_t each) {
        if (!occupied.empty() && values.size() == each * shape.subcarriers) {
            const auto all = std::exchange(values, {});
            for (const int index : occupied) {
                values.insert(values.end(), &all[index * each], &all[index * each] + each);
            }
        }
    };
    keep(noise.var, shape.n_rx);
    keep(noise.cov, shape.n_rx * shape.n_rx);
    return noise;
}

} // namespace gr::mzf
