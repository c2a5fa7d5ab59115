// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/stream_alphabets.h"

#include "detection/validation.h"

#include <algorithm>
#include <functional>

namespace gr::mzf
{
namespace
{

void check_one_each(std::size_t orders, int n_tx)
{
    check_size(1, n_tx);
    if (orders != static_cast<std::size_t>(n_tx)) {
        refuse("order lists ", orders, ", but there are ", n_tx,
               " streams: give one number, or one for each stream");
    }
}

} // namespace

Orders::Orders(int all)
{
    bits_[0] = bits_per_symbol(all);
}

Orders::Orders(const std::vector<int>& each, int n_tx)
{
    check_one_each(each.size(), n_tx);
    count_ = std::count(each.begin(), each.end(), each[0]) == n_tx ? 1 : n_tx;
    std::transform(each.begin(), each.begin() + count_, bits_.begin(), bits_per_symbol);
    if (is_mixed() && std::count(each.begin(), each.end(), 2) > 0) {
        refuse("order ", *this, " mixes BPSK with QAM: use 2 on all streams or on none");
    }
}

std::ostream& operator<<(std::ostream& text, const Orders& orders)
{
    for (int k = 0; k < orders.count_; ++k) {
        text << (k > 0 ? ", " : "") << orders[k];
    }
    return text;
}

StreamAlphabets::StreamAlphabets(const Orders& orders, int n_tx, const Labels& labels,
                                 bool real_model)
{
    std::size_t points = 0;
    for (int k = 0; k < n_tx; ++k) {
        points += orders[k];
    }
    const bool custom = labels.kind == LabelKind::custom;
    if (!orders.is_mixed() && !(custom && n_tx > 1 && labels.points.size() == points)) {
        each_.emplace_back(orders[0], labels, real_model);
        return;
    }
    if (custom && labels.points.size() != points) {
        refuse("order ", orders, " needs a constellation for each stream, ", points,
               " points in all, but labels has ", labels.points.size());
    }
    step_ = 1;
    auto first = labels.points.begin();
    for (int k = 0; k < n_tx; ++k) {
        const auto end = first + (custom ? orders[k] : 0);
        each_.emplace_back(orders[k], Labels{labels.kind, {first, end}}, real_model);
        first = end;
        widest_ = orders[k] > orders[widest_] ? k : widest_;
    }
    if (!std::all_of(each_.begin(), each_.end(), std::mem_fn(&Alphabet::is_grid))) {
        std::for_each(each_.begin(), each_.end(), std::mem_fn(&Alphabet::leave_grid));
    }
    if (std::any_of(each_.begin(), each_.end(), [](auto& a) { return a.parts().size() == 1; })) {
        for (Alphabet& alphabet : each_) {
            alphabet.find_parts(true);
        }
    }
}

void StreamAlphabets::check_streams(int n_tx) const
{
    if (is_mixed()) {
        check_one_each(each_.size(), n_tx);
    }
}

} // namespace gr::mzf
