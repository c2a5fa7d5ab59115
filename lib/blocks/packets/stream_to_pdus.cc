// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/stream_to_pdus.h>

#include "blocks/common/backlog.h"
#include "blocks/common/ports.h"
#include "blocks/common/scheduler.h"
#include "support/checks.h"
#include "support/samples.h"

#include <algorithm>
#include <chrono>
#include <thread>

namespace gr::mzf
{
namespace
{

// A block with no outputs is ended as soon as its input is, and a PDU sent from stop() would
// follow its "done". So one byte of an unfinished PDU stays unread until the stream goes on or
// ends.
class stream_to_pdus_impl final : public stream_to_pdus
{
public:
    explicit stream_to_pdus_impl(int size)
        : gr::block("stream_to_pdus", ports(1, 1), ports(0, 0)),
          size_(in_range("size", size, 1, kMaxSize))
    {
        message_port_register_out(port_);
    }

    bool start() override
    {
        if (!buffers_.remember(*this)) {
            unsent_.clear();
        }
        listeners_.find(*this);
        return true;
    }

    void forecast(int /*space*/, gr_vector_int& needed) override
    {
        // Nothing tells of room, and a sleep in general_work would stall the block upstream.
        if (std::exchange(is_held_back_, false)) {
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
        }
        needed[0] = missing() == 1 || writer_has_ended(*this, 0) ? 1 : 2;
    }

    int general_work(int /*space*/, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& /*outputs*/) override
    {
        const bool last = writer_has_ended(*this, 0) && items_waiting(*this, 0) == available[0];
        const auto* bytes = static_cast<const std::uint8_t*>(inputs[0]);
        int left = available[0];
        const auto take = [&](int count) {
            unsent_.insert(unsent_.end(), bytes, bytes + count);
            bytes += count;
            left -= count;
        };
        for (int room = listeners_.room(std::clamp(kMostWaitingBytes / size_, 1, kMostWaiting));
             left >= missing() || (last && left > 0); --room) {
            if (room == 0) {
                is_held_back_ = left == available[0];
                consume_each(available[0] - left);
                return 0;
            }
            take(std::min(left, missing()));
            message_port_pub(
                port_, pmt::cons(pmt::make_dict(), pmt::init_u8vector(unsent_.size(), unsent_)));
            unsent_.clear();
        }
        take(std::max(left - 1, 0));
        consume_each(available[0] - left);
        return 0;
    }

private:
    // At one port.
    static constexpr int kMostWaiting = 1024;
    static constexpr int kMostWaitingBytes = 1 << 20;

    int missing() const { return size_ - static_cast<int>(unsent_.size()); }

    const pmt::pmt_t port_ = pmt::mp("pdus");
    int size_;
    Bytes unsent_;
    InputBuffers buffers_;
    Listeners listeners_;
    bool is_held_back_ = false;
};

} // namespace

stream_to_pdus::sptr stream_to_pdus::make(int size)
{
    return gnuradio::make_block_sptr<stream_to_pdus_impl>(size);
}

} // namespace gr::mzf
