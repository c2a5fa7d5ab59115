// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/shared_work.h"

#include "support/interruption.h"

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace gr::mzf
{

void share_work(std::size_t tasks, int threads, const std::function<void(int, std::size_t)>& work)
{
    const std::size_t workers = std::min<std::size_t>(threads, tasks);
    // Runs of neighbouring tasks keep the threads off each other's pages.
    const std::size_t run = 1 + tasks / (64 * workers + 1);
    std::atomic<std::size_t> next = 0;
    std::atomic<bool> ending = false;
    const auto take_tasks = [&](int worker) {
        for (std::size_t first = 0; !ending && (first = next.fetch_add(run)) < tasks;) {
            for (std::size_t task = first; task < std::min(first + run, tasks); ++task) {
                work(worker, task);
                interruption_point(kWorkBetweenChecks / 4);
            }
        }
    };
    const auto help = [&](int worker) {
        const InterruptionScope scope([&] { return ending.load(); });
        try {
            take_tasks(worker);
        } catch (const Interrupted&) {
            return;
        } catch (...) {
            ending = true;
            throw;
        }
    };
    std::vector<std::future<void>> helpers; // each waits for its thread when it is destroyed
    try {
        for (std::size_t worker = 1; worker < workers; ++worker) {
            helpers.push_back(std::async(std::launch::async, help, static_cast<int>(worker)));
        }
        take_tasks(0);
        for (std::future<void>& helper : helpers) {
            while (helper.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
                interruption_point();
            }
            helper.get();
        }
    } catch (...) {
        ending = true;
        throw;
    }
}

} // namespace gr::mzf
