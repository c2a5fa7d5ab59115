// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/control/frame_decoder.h"

#include <unistd.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::mzf::ofdm
{

/// Shares the decoding of frames between the caller's thread and workers, and keeps their order.
class DecoderPool
{
public:
    /// `counters` must outlive the pool.
    DecoderPool(int fft_size, const ReceiverOptions& options, EngineCounters* counters);
    ~DecoderPool() { abandon(); }

    bool is_empty() const { return queue_.empty(); }
    /// It holds enough that one slow frame does not leave the other threads idle.
    bool is_full() const
    {
        return queue_.size() >= (decoders_.size() == 1 ? 1 : 8 * decoders_.size());
    }
    /// Whether its workers stayed behind in the process that this one was forked from. Their locks
    /// may be held for good, so such a pool can be neither used nor destroyed.
    bool is_orphaned() const { return !workers_.empty() && process_ != getpid(); }

    /// For the frames that no decoder has begun.
    void set_lag(float lag) { lag_ = lag; }

    /// On the caller's thread. Such a frame is still submitted, to keep its place.
    void decode_now(Frame& frame) { decoders_[0].decode(frame, 0); }
    void submit(std::unique_ptr<Frame> frame);
    /// The oldest frame. Without `wait`, null unless it is decoded. Throws what its decoder threw.
    std::unique_ptr<Frame> take(bool wait);
    /// Ends the workers at once, drops the frames under way, and returns their number.
    std::size_t abandon();

private:
    struct Entry {
        std::unique_ptr<Frame> frame;
        bool done = false;
        std::exception_ptr failure;
    };

    void work(FrameDecoder& decoder);
    /// Decodes the first frame that no thread has taken, with `lock` released meanwhile.
    void decode_next(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock);

    std::deque<FrameDecoder> decoders_; ///< the caller's, then each worker's
    std::vector<std::thread> workers_;
    pid_t process_ = 0;
    std::mutex mutex_;
    std::condition_variable has_frame_;
    std::condition_variable has_result_;
    std::deque<Entry> queue_; ///< only the caller adds and removes
    std::size_t taken_ = 0;
    std::atomic<float> lag_ = 0;
    std::atomic<bool> ending_ = false;
};

} // namespace gr::mzf::ofdm
