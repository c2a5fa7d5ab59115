// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pilots/stage_block.h"

#include <gnuradio/mzf/options.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::mzf
{

StageBlock::StageBlock(int rows)
    : tally_(d_logger, {"intervals", "no_pilots", "sync_losses", "skipped_samples", "lost_items",
                        "dropped_tags", "bad_samples"}),
      inputs_(*this, rows), tags_(rows)
{
    set_tag_propagation_policy(TPP_DONT);
}

bool StageBlock::check_topology(int /*ninputs*/, int /*noutputs*/)
{
    inputs_.note_fill();
    return true;
}

bool StageBlock::start()
{
    const bool resumes = inputs_.has_same_buffers();
    const std::uint64_t lost = inputs_.start();
    if (resumes) {
        tally_.warn(lost_items, lost, "unlock() discarded ", lost, " buffered items");
        stage_->skip(lost);
    } else {
        stage_ = &restart();
        pieces_.clear();
        written_ = 0;
        tags_.assign(tags_.size(), {});
        has_finished_ = false;
    }
    return true;
}

void StageBlock::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    const bool owes_output = !pieces_.empty() || (!has_finished_ && inputs_.has_ended());
    std::fill(required.begin(), required.end(), owes_output ? 0 : 1);
}

int StageBlock::general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                             gr_vector_void_star& outputs)
{
    int produced = drain(outputs, 0, room);
    bool progressed = false;
    if (inputs_.catch_up(available, progressed) && !inputs_.has_ended()) {
        return produced;
    }
    const int offered = *std::min_element(available.begin(), available.end());
    int consumed = 0;
    while (consumed < offered && produced < room) {
        consumed += feed(inputs, consumed, offered - consumed);
        produced += drain(outputs, produced, room - produced);
    }
    if (offered == 0 && !has_finished_ && inputs_.has_ended()) {
        has_finished_ = true;
        stage_->finish(pieces_);
        produced += drain(outputs, produced, room - produced);
    }
    inputs_.consume(consumed);
    watch(has_finished_);
    return produced;
}

int StageBlock::feed(const gr_vector_const_void_star& inputs, int first, int count)
{
    // Bounds the tags that wait while a receiver searches; it is more than an interval's samples.
    constexpr std::size_t kMostWaitingTags = std::size_t{1} << 17;

    std::array<const Sample*, kMaxAntennas> rows;
    for (std::size_t port = 0; port < inputs.size(); ++port) {
        rows[port] = static_cast<const Sample*>(inputs[port]) + first;
    }
    count = stage_->take(rows.data(), count, pieces_);
    const std::uint64_t position = inputs_.position() + first;
    for (std::size_t port = 0; port < inputs.size(); ++port) {
        inspect(rows[port], count);
        std::deque<tag_t>& waiting = tags_[port];
        for (const tag_t& tag : inputs_.tags_of(port, position, position + count)) {
            waiting.push_back(tag);
        }
        for (; waiting.size() > kMostWaitingTags; waiting.pop_front()) {
            tally_.warn(dropped_tags, 1, "too many tags wait for an interval");
        }
    }
    return count;
}

int StageBlock::drain(const gr_vector_void_star& outputs, int at, int room)
{
    int produced = 0;
    while (!pieces_.empty() && produced < room) {
        const flat::Piece& piece = pieces_.front();
        if (written_ == 0) {
            const std::uint64_t offset = nitems_written(0) + at + produced;
            place_tags(piece, offset);
            if (piece.estimate) {
                announce(*piece.estimate, offset);
            }
        }
        const std::size_t size = piece.rows[0].size();
        const std::size_t count = std::min<std::size_t>(room - produced, size - written_);
        for (std::size_t port = 0; port < outputs.size(); ++port) {
            std::copy_n(&piece.rows[port][written_], count,
                        static_cast<Sample*>(outputs[port]) + at + produced);
        }
        produced += static_cast<int>(count);
        written_ = (written_ + count) % size;
        if (written_ == 0) {
            pieces_.pop_front();
        }
    }
    return produced;
}

void StageBlock::place_tags(const flat::Piece& piece, std::uint64_t offset)
{
    for (std::size_t port = 0; port < tags_.size(); ++port) {
        std::deque<tag_t>& waiting = tags_[port];
        for (; !waiting.empty() && static_cast<double>(waiting.front().offset) < piece.end;
             waiting.pop_front()) {
            tag_t& tag = waiting.front();
            const double index = (static_cast<double>(tag.offset) - piece.first) / piece.step;
            tag.offset = offset + piece.lead + std::llround(std::max(index, 0.0));
            add_item_tag(port, tag);
        }
    }
}

} // namespace gr::mzf
