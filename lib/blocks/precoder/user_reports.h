// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/pmt_fields.h"
#include "blocks/detector/estimate.h"

namespace gr::mzf
{

/// Puts a channel together from the rows that its users report, each at its own time.
class UserReports
{
public:
    /// Its n_rx are the users.
    explicit UserReports(const LinkShape& shape)
        : shape_(shape), channel_(shape.estimate_size()), noise_(shape.n_rx * shape.subcarriers),
          heard_at_(shape.n_rx)
    {
    }

    /// False unless it is an estimate that names its `user`. Throws if that is malformed.
    bool take(const pmt::pmt_t& message, Alphabets& alphabets, std::uint64_t position)
    {
        const bool is_pdu = pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message));
        const pmt::pmt_t name = Fields(is_pdu ? pmt::car(message) : message).find("user");
        if (!name) {
            return false;
        }
        const std::size_t user = whole_number("user", name, shape_.n_rx - 1);
        const Estimate row =
            parse_estimate(message, {1, shape_.n_tx, shape_.subcarriers}, alphabets, Output::bits);
        if (!row.error.empty()) {
            refuse("the row of user ", user, " is malformed: ", row.error);
        }
        if (row.doubt) {
            return true; // The row before it is the better guess, until it goes stale.
        }
        Noise unknown;
        unknown.var = {kNotGiven};
        const Noise noise = overridden(unknown, row.noise);
        for (int c = 0; c < shape_.subcarriers; ++c) {
            const std::size_t at = c * shape_.n_rx + user;
            std::copy_n(&row.channel[c * shape_.n_tx], shape_.n_tx, &channel_[at * shape_.n_tx]);
            noise_[at] = noise.var.empty() ? kNotGiven : noise.var[c % noise.var.size()];
        }
        heard_at_[user] = position;
        has_news_ = true;
        return true;
    }

    /// The whole estimate, once all have reported and then whenever any has again; or null.
    pmt::pmt_t take_news()
    {
        if (!oldest() || !std::exchange(has_news_, false)) {
            return nullptr;
        }
        const bool has_noise = std::count(noise_.begin(), noise_.end(), kNotGiven) == 0;
        return make_fields(
            {{"H", pmt::init_c32vector(channel_.size(), channel_)},
             {"noise_var", has_noise ? pmt::init_f64vector(noise_.size(), noise_) : nullptr}});
    }

    /// The item at which the oldest row came, if all have.
    std::optional<std::uint64_t> oldest() const
    {
        return *std::min_element(heard_at_.begin(), heard_at_.end());
    }

private:
    static constexpr double kNotGiven = -HUGE_VAL;

    LinkShape shape_;
    std::vector<std::complex<float>> channel_;
    std::vector<double> noise_;
    std::vector<std::optional<std::uint64_t>> heard_at_;
    bool has_news_ = false;
};

} // namespace gr::mzf
