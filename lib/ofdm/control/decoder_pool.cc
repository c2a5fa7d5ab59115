// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/control/decoder_pool.h"

#include "support/interruption.h"

#include <utility>

namespace gr::mzf::ofdm
{

DecoderPool::DecoderPool(int fft_size, const ReceiverOptions& options, EngineCounters* counters)
{
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    for (int thread = 0; thread < (options.threads > 0 ? options.threads : std::clamp(cores, 1, 4));
         ++thread) {
        decoders_.emplace_back(fft_size, options, counters);
    }
}

void DecoderPool::decode_next(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock)
{
    Entry& entry = queue_[taken_++];
    lock.unlock();
    try {
        if (entry.frame->passes == 0) {
            decoder.decode(*entry.frame, lag_);
        }
    } catch (const std::exception&) {
        entry.failure = std::current_exception();
    }
    lock.lock();
    entry.done = true;
    has_result_.notify_one();
}

void DecoderPool::work(FrameDecoder& decoder)
{
    const InterruptionScope scope([this] { return ending_.load(); });
    std::unique_lock lock(mutex_);
    try {
        while (!ending_) {
            if (taken_ < queue_.size()) {
                decode_next(decoder, lock);
            } else {
                has_frame_.wait(lock);
            }
        }
    } catch (const Interrupted&) {
        return;
    }
}

void DecoderPool::submit(std::unique_ptr<Frame> frame)
{
    while (workers_.size() + 1 < decoders_.size()) {
        process_ = getpid();
        workers_.emplace_back([this, &decoder = decoders_[workers_.size() + 1]] { work(decoder); });
    }
    {
        const std::lock_guard lock(mutex_);
        queue_.push_back({std::move(frame), false, nullptr});
    }
    has_frame_.notify_one();
}

std::unique_ptr<Frame> DecoderPool::take(bool wait)
{
    std::unique_lock lock(mutex_);
    if (queue_.empty() || !(queue_.front().done || wait)) {
        return nullptr;
    }
    while (!queue_.front().done) {
        if (taken_ < queue_.size()) {
            decode_next(decoders_[0], lock);
        } else if (has_result_.wait_for(lock, std::chrono::milliseconds(20)) ==
                   std::cv_status::timeout) {
            lock.unlock();
            interruption_point();
            lock.lock();
        }
    }
    Entry entry = std::move(queue_.front());
    queue_.pop_front();
    --taken_;
    if (entry.failure) {
        std::rethrow_exception(entry.failure);
    }
    return std::move(entry.frame);
}

std::size_t DecoderPool::abandon()
{
    {
        const std::lock_guard lock(mutex_);
        ending_ = true;
    }
    has_frame_.notify_all();
    for (std::thread& worker : workers_) {
        worker.join();
    }
    workers_.clear();
    ending_ = false;
    taken_ = 0;
    return std::exchange(queue_, {}).size();
}

} // namespace gr::mzf::ofdm
