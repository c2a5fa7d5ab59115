// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <numeric>
#include <optional>
#include <utility>

namespace gr::mzf
{

/// Lets a block that waits for input or for a message sleep, where the scheduler would spin.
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
    void sleep_if_idle(block_detail& block)
    {
        const std::optional<long> idle_with = std::exchange(idle_with_, std::nullopt);
        if (!idle_with || *idle_with != items_waiting(block)) {
            return;
        }
        gr::thread::scoped_lock lock(block.d_tpb.mutex);
        if (!block.d_tpb.input_changed) {
            block.d_tpb.input_cond.timed_wait(lock, boost::posix_time::milliseconds(kMilliseconds));
        }
    }

private:
    // Time-outs are noticed this often while nothing else happens.
    static constexpr int kMilliseconds = 20;

    static long items_waiting(block_detail& block)
    {
        long total = 0;
        for (int port = 0; port < block.ninputs(); ++port) {
            const buffer_reader_sptr reader = block.input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            total += reader->items_available();
        }
        return total;
    }

    std::optional<long> idle_with_;
};

} // namespace gr::mzf
