// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/receiver.h"

#include "support/checks.h"

namespace gr::mzf::ofdm
{

Receiver::Receiver(std::unique_ptr<FrameFormat> format, int antennas,
                   const ReceiverOptions& options)
    : format_(std::move(format)),
      finder_(*format_, in_range("n_rx", antennas, 1, OfdmLayout::kMaxAntennas))
{
    in_range("max_passes", options.max_passes, 1, ReceiverOptions::kMaxPasses);
    const int asked = in_range("threads", options.threads, 0, ReceiverOptions::kMaxThreads);
    const Optimizer refuses_bad_options_now(antennas, format_->preamble().streams, Alphabet(4),
                                            options.engine, false);
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    for (int thread = 0; thread < (asked > 0 ? asked : std::clamp(cores, 1, 4)); ++thread) {
        decoders_.emplace_back(format_->preamble().fft_size, options, &engine_counters_);
    }
}

void Receiver::take_job(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock)
{
    Job& job = jobs_[taken_++];
    lock.unlock();
    try {
        decoder.decode(*job.frame);
    } catch (...) {
        job.failure = std::current_exception();
    }
    lock.lock();
    job.done = true;
    has_result_.notify_one();
}

void Receiver::submit(std::unique_ptr<Frame> frame)
{
    while (workers_.size() + 1 < decoders_.size()) {
        workers_.emplace_back([this, &decoder = decoders_[workers_.size() + 1]] {
            std::unique_lock lock(mutex_);
            while (!resting_) {
                if (taken_ < jobs_.size()) {
                    take_job(decoder, lock);
                } else {
                    has_job_.wait(lock);
                }
            }
        });
    }
    {
        const std::lock_guard lock(mutex_);
        jobs_.push_back({std::move(frame), false, nullptr});
    }
    has_job_.notify_one();
}

std::unique_ptr<Frame> Receiver::next(bool wait)
{
    // Enough that one slow frame does not leave the other threads idle.
    const std::size_t most = decoders_.size() == 1 ? 1 : 8 * decoders_.size();
    while (jobs_.size() < most) {
        auto found = finder_.next();
        if (!found) {
            break;
        }
        submit(std::move(found));
    }
    std::unique_lock lock(mutex_);
    if (jobs_.empty() || !(jobs_.front().done || wait || jobs_.size() >= most)) {
        return nullptr;
    }
    while (!jobs_.front().done) {
        if (taken_ < jobs_.size()) {
            take_job(decoders_[0], lock);
        } else {
            has_result_.wait(lock);
        }
    }
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    --taken_;
    lock.unlock();
    if (job.failure) {
        std::rethrow_exception(job.failure);
    }
    counters_.add(0, job.frame->figures.get<long>("passes") > 1 ? 1 : 0);
    format_->account(*job.frame);
    return std::move(job.frame);
}

void Receiver::rest()
{
    {
        const std::lock_guard lock(mutex_);
        resting_ = true;
    }
    has_job_.notify_all();
    for (std::thread& worker : workers_) {
        worker.join();
    }
    workers_.clear();
    resting_ = false;
}

Counts Receiver::counts() const
{
    Counts all = finder_.counts();
    all.merge(engine_counters_.counts());
    all.merge(counters_.counts());
    all.merge(format_->counts());
    return all;
}

} // namespace gr::mzf::ofdm
