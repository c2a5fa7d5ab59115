// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/common/antenna_inputs.h"

#include <algorithm>

namespace gr::mzf
{

AntennaInputs::AntennaInputs(gr::block& block, int n_rx, int group)
    : block_(block), group_(group), origins_(n_rx), filled_to_(n_rx)
{
}

void AntennaInputs::note_fill()
{
    if (!has_same_buffers()) {
        return;
    }
    stopped_at_ = position();
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        filled_to_[port] = origins_[port] + block_.nitems_read(port) + items_waiting(block_, port);
    }
}

std::uint64_t AntennaInputs::start()
{
    if (!buffers_.remember(block_)) {
        std::fill(filled_to_.begin(), filled_to_.end(), 0);
        stopped_at_ = 0;
    }
    origins_ = filled_to_;
    resume_at_ =
        (*std::max_element(origins_.begin(), origins_.end()) + group_ - 1) / group_ * group_;
    return resume_at_ - stopped_at_;
}

std::uint64_t AntennaInputs::position() const
{
    return std::max(resume_at_, origin() + block_.nitems_read(0));
}

bool AntennaInputs::catch_up(const gr_vector_int& available, bool& progressed)
{
    bool behind = false;
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        const std::uint64_t at = origins_[port] + block_.nitems_read(port);
        if (at < resume_at_) {
            behind = true;
            progressed = progressed || available[port] > 0;
            block_.consume(port, std::min<std::uint64_t>(available[port], resume_at_ - at));
        }
    }
    return behind;
}

int AntennaInputs::line_up(const gr_vector_int& available)
{
    bool progressed = false;
    return catch_up(available, progressed) ? 0
                                           : *std::min_element(available.begin(), available.end());
}

void AntennaInputs::consume(std::size_t items)
{
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        block_.consume(port, items);
    }
}

bool AntennaInputs::has_ended(int left) const
{
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        if (mzf::has_ended(block_, port, left)) {
            return true;
        }
    }
    return false;
}

bool AntennaInputs::ends_before(std::uint64_t item) const
{
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        if (writer_has_ended(block_, port) &&
            origins_[port] + block_.nitems_read(port) + items_waiting(block_, port) <= item) {
            return true;
        }
    }
    return false;
}

std::vector<tag_t> AntennaInputs::tags_of(int port, std::uint64_t first, std::uint64_t end) const
{
    std::vector<tag_t> tags =
        tags_in_range(block_, port, first - origins_[port], end - origins_[port]);
    for (tag_t& tag : tags) {
        tag.offset += origins_[port];
    }
    return tags;
}

std::vector<tag_t> AntennaInputs::merged_tags(std::uint64_t first, std::uint64_t end) const
{
    std::vector<tag_t> merged;
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        const auto earlier = static_cast<std::ptrdiff_t>(merged.size());
        for (const tag_t& tag : tags_of(port, first, end)) {
            const auto [from, to] = std::equal_range(merged.begin(), merged.begin() + earlier, tag,
                                                     tag_t::offset_compare);
            if (std::none_of(from, to, [&](const tag_t& other) {
                    return pmt::equal(other.key, tag.key) && pmt::equal(other.value, tag.value);
                })) {
                merged.push_back(tag);
            }
        }
        std::inplace_merge(merged.begin(), merged.begin() + earlier, merged.end(),
                           tag_t::offset_compare);
    }
    return merged;
}

} // namespace gr::mzf
