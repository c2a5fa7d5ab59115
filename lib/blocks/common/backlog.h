// SPDX-License-Identifier: GPL-3.0-or-later
// A message cannot hold its source back, so a block that queues PDUs says here when it is full, and
// a source that can wait looks before it sends.
#pragma once

#include <gnuradio/block.h>

#include <atomic>

namespace gr::mzf
{

class Backlog
{
public:
    /// For the life of the result, sources find it by its block.
    static std::shared_ptr<Backlog> make(const gr::basic_block& block);

    std::atomic<bool> is_full = false;
    std::atomic<bool> is_heeded = false; ///< by some source
};

/// The blocks that a source's messages reach, directly or through others, up to one with a Backlog.
class Listeners
{
public:
    /// Call from start(), when the connections are made.
    void find(gr::basic_block& source);
    /// How many messages may be sent now, if `most` may wait at any port.
    int room(int most) const;

private:
    struct Listener {
        std::weak_ptr<gr::basic_block> block;
        pmt::pmt_t port;
        std::shared_ptr<Backlog> backlog;
    };

    std::vector<Listener> listeners_;
};

} // namespace gr::mzf
