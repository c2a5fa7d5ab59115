// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <functional>

namespace gr::mzf
{

inline constexpr int kMaxWorkers = 1024;

/// Calls work(worker, task) for each task, on up to `threads` threads. Worker 0 is the caller.
/// An exception, or the caller's interruption, ends all of them and is thrown here.
void share_work(std::size_t tasks, int threads, const std::function<void(int, std::size_t)>& work);

} // namespace gr::mzf
