// SPDX-License-Identifier: GPL-3.0-or-later
// Everything that leans on the internals of GNU Radio 3.10's scheduler, each with the reason why
// the public interface does not do. A port to another scheduler starts and should end here.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer_reader.h>

#include <climits>
#include <numeric>
#include <optional>
#include <utility>

namespace gr::mzf
{

/// Makes the buffers that feed `block` hold at least twice `items`. Call from the constructor.
///
/// A block can size its outputs only. The scheduler sizes an input from the reader's relative rate,
/// so this states a rate that is not true: the block must map its tags and forecast by itself.
inline void ask_for_long_input(gr::block& block, int items)
{
    block.set_relative_rate(1, static_cast<std::uint64_t>(items));
}

/// For a block without outputs, from start(), once the buffers have their size. The scheduler would
/// not call it before that many items were waiting. Ask for long input again in stop().
inline void accept_short_input(gr::block& block)
{
    block.set_relative_rate(1, 1);
}

/// The items in an input's buffer. A block is told so in general_work alone, but must also look
/// in forecast, and at unlock() before the buffer is emptied.
inline int items_waiting(const gr::block& block, int port)
{
    const buffer_reader_sptr reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->items_available();
}

/// The first of those items.
inline const void* first_item_waiting(const gr::block& block, int port)
{
    return block.detail()->input(port)->read_pointer();
}

/// No item will come on this input, and at most `left` still wait. The scheduler never says so: it
/// ends a block whose forecast is not met, with whatever the block still holds.
inline bool has_ended(const gr::block& block, int port, int left = 0)
{
    const buffer_reader_sptr reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() <= left;
}

/// No item will be added to those that wait on this input.
inline bool writer_has_ended(const gr::block& block, int port)
{
    return has_ended(block, port, INT_MAX);
}

/// The block's own get_tags_in_range, which is protected, for its helpers. block_detail's is
/// public, but has lost an argument on GNU Radio's main branch.
inline std::vector<tag_t> tags_in_range(gr::block& block, int port, std::uint64_t first,
                                        std::uint64_t end)
{
    struct Opened : gr::block {
        using gr::block::get_tags_in_range;
    };
    void (gr::block::*const get)(std::vector<tag_t>&, unsigned, std::uint64_t, std::uint64_t) =
        &Opened::get_tags_in_range;
    std::vector<tag_t> tags;
    (block.*get)(tags, port, first, end);
    return tags;
}

/// Whether stop() or unlock() waits for this thread. The scheduler looks only between calls.
inline bool is_asked_to_stop()
{
    return boost::this_thread::interruption_requested();
}

/// The blocks and ports to which a block sends messages. A subscription holds only a name.
inline std::vector<std::pair<basic_block_sptr, pmt::pmt_t>> message_listeners(basic_block& sender)
{
    std::vector<std::pair<basic_block_sptr, pmt::pmt_t>> listeners;
    const pmt::pmt_t ports = sender.message_ports_out();
    for (std::size_t i = 0; i < pmt::length(ports); ++i) {
        for (pmt::pmt_t rest = sender.message_subscribers(pmt::vector_ref(ports, i));
             pmt::is_pair(rest); rest = pmt::cdr(rest)) {
            try {
                listeners.emplace_back(global_block_registry.block_lookup(pmt::caar(rest)),
                                       pmt::cdar(rest));
            } catch (const std::exception&) {
                continue; // A block of an earlier flowgraph has gone, and left its name.
            }
        }
    }
    return listeners;
}

/// Whether the scheduler still hands a block its messages.
inline bool is_running(const basic_block& listener)
{
    const auto* block = dynamic_cast<const gr::block*>(&listener);
    return block != nullptr && block->detail() && !block->detail()->done();
}

/// Tells unlock() from a new run. Both call start() and zero the item counters, but only a new
/// run, or a new block upstream, brings new buffers.
class InputBuffers
{
public:
    /// Whether the block has the buffers that were last remembered.
    bool are_those_of(const gr::block& block) const
    {
        if (readers_.empty() || !block.detail()) {
            return false;
        }
        for (std::size_t port = 0; port < readers_.size(); ++port) {
            if (readers_[port].lock() != block.detail()->input(port)) {
                return false;
            }
        }
        return true;
    }

    /// Call from start(). True after unlock(), and false for a new run.
    bool remember(const gr::block& block)
    {
        const bool same = are_those_of(block);
        readers_.clear();
        for (int port = 0; port < block.detail()->ninputs(); ++port) {
            readers_.push_back(block.detail()->input(port));
        }
        return same;
    }

private:
    std::vector<std::weak_ptr<gr::buffer_reader>> readers_;
};

/// Lets a block that waits for input or for a message sleep. The scheduler calls a block that
/// returns 0 again at once, so this waits on the condition that the scheduler itself would use.
class IdleWait
{
public:
    /// From general_work, when it could do nothing with this input.
    void note_idle(const gr_vector_int& available)
    {
        idle_with_ = std::accumulate(available.begin(), available.end(), 0L);
    }

    /// From a message handler.
    void note_message() { idle_with_.reset(); }

    /// From forecast, never from general_work, which holds the buffers: a sleep there stalls the
    /// neighbours, and stop() or lock() would leave the buffers held for good.
    void sleep_if_idle(const gr::block& block)
    {
        const std::optional<long> idle_with = std::exchange(idle_with_, std::nullopt);
        if (!idle_with || *idle_with != all_items_waiting(block)) {
            return;
        }
        tpb_detail& thread = block.detail()->d_tpb;
        gr::thread::scoped_lock lock(thread.mutex);
        if (!thread.input_changed) {
            thread.input_cond.timed_wait(lock, boost::posix_time::milliseconds(kMilliseconds));
        }
    }

private:
    // Time-outs are noticed this often while nothing else happens.
    static constexpr int kMilliseconds = 20;

    static long all_items_waiting(const gr::block& block)
    {
        long total = 0;
        for (int port = 0; port < block.detail()->ninputs(); ++port) {
            total += items_waiting(block, port);
        }
        return total;
    }

    std::optional<long> idle_with_;
};

} // namespace gr::mzf
