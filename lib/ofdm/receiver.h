// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame_decoder.h"
#include "ofdm/frame_finder.h"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::mzf::ofdm
{

/// Samples in, decoded frames out, for any format. The caller's thread finds the frames, and shares
/// their decoding with workers. They leave in order, and the same whatever the scheduling.
class Receiver
{
public:
    /// Throws std::invalid_argument, naming the value, for a wrong option.
    Receiver(std::unique_ptr<FrameFormat> format, int antennas, const ReceiverOptions& options);
    ~Receiver() { rest(); }

    /// Push to this. Memory stays bounded if `next` is called after each push until it gives null.
    FrameFinder& finder() { return finder_; }

    /// The next frame if it is ready, or if too many are under way. With `wait`, null only once
    /// every frame that has been pushed is out.
    std::unique_ptr<Frame> next(bool wait);
    /// Whether frames are under way.
    bool is_busy() const { return !jobs_.empty(); }
    /// Ends the workers, until there is more to do.
    void rest();

    /// The finder's, the engine's and the format's. Safe from any thread.
    Counts counts() const;

private:
    struct Job {
        std::unique_ptr<Frame> frame;
        bool done = false;
        std::exception_ptr failure;
    };

    void submit(std::unique_ptr<Frame> frame);
    /// Decodes the first job that no thread has taken, with `lock` released meanwhile.
    void take_job(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock);

    std::unique_ptr<FrameFormat> format_;
    FrameFinder finder_;
    EngineCounters engine_counters_;
    Counters counters_{{"retried"}};
    std::deque<FrameDecoder> decoders_; ///< the caller's, then each worker's
    std::vector<std::thread> workers_;

    std::mutex mutex_;
    std::condition_variable has_job_;
    std::condition_variable has_result_;
    std::deque<Job> jobs_; ///< only the caller adds and removes
    std::size_t taken_ = 0;
    bool resting_ = false;
};

} // namespace gr::mzf::ofdm
