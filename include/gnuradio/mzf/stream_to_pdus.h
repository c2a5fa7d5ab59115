// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mzf/api.h>

namespace gr::mzf
{

/// Publishes a stream of bytes on `pdus`, `size` at a time. When the stream ends, what is left
/// follows as one shorter PDU. It waits while the blocks that listen have enough to do.
class MZF_API stream_to_pdus : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<stream_to_pdus>;
    static constexpr int kMaxSize = 1 << 24;
    static sptr make(int size);
};

} // namespace gr::mzf
