// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/antenna_inputs.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::mzf
{

bool has_ended(const gr::block& block, int port)
{
    const buffer_reader_sptr reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

AntennaInputs::AntennaInputs(gr::block& block, int n_rx)
    : block_(block), origins_(n_rx), filled_to_(n_rx)
{
}

bool AntennaInputs::has_same_buffers() const
{
    for (std::size_t port = 0; port < readers_.size(); ++port) {
        if (readers_[port].lock() != block_.detail()->input(port)) {
            return false;
        }
    }
    return !readers_.empty();
}

void AntennaInputs::note_fill()
{
    stopped_at_ = position();
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        const buffer_reader_sptr reader = block_.detail()->input(port);
        filled_to_[port] = origins_[port] + reader->nitems_read() + reader->items_available();
    }
}

std::uint64_t AntennaInputs::start()
{
    if (!has_same_buffers()) {
        readers_.clear();
        for (int port = 0; port < block_.detail()->ninputs(); ++port) {
            readers_.push_back(block_.detail()->input(port));
        }
        std::fill(filled_to_.begin(), filled_to_.end(), 0);
        stopped_at_ = 0;
    }
    origins_ = filled_to_;
    resume_at_ = *std::max_element(origins_.begin(), origins_.end());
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

void AntennaInputs::consume(std::size_t items)
{
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        block_.consume(port, items);
    }
}

bool AntennaInputs::has_ended() const
{
    for (std::size_t port = 0; port < origins_.size(); ++port) {
        if (mzf::has_ended(block_, port)) {
            return true;
        }
    }
    return false;
}

std::vector<tag_t> AntennaInputs::tags_of(int port, std::uint64_t first, std::uint64_t end) const
{
    std::vector<tag_t> tags;
    block_.detail()->get_tags_in_range(tags, port, first - origins_[port], end - origins_[port],
                                       block_.unique_id());
    for (tag_t& tag : tags) {
        tag.offset += origins_[port];
    }
    return tags;
}

std::vector<tag_t> AntennaInputs::tags(std::uint64_t first, std::uint64_t end,
                                       const pmt::pmt_t& key) const
{
    std::vector<tag_t> found = tags_of(0, first, end);
    found.erase(std::remove_if(found.begin(), found.end(),
                               [&](const tag_t& tag) { return !pmt::eqv(tag.key, key); }),
                found.end());
    return found;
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
