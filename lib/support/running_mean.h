// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::mzf
{

/// The mean of all values at first, and then an exponential one over about `window` of them.
class RunningMean
{
public:
    explicit RunningMean(int window) : window_(window) {}

    /// Ignores NaN and infinity.
    void add(double value)
    {
        if (std::isfinite(value)) {
            count_ = std::min(count_ + 1, window_);
            mean_ += (value - mean_) / count_;
        }
    }
    void clear() { *this = RunningMean(window_); }
    bool empty() const { return count_ == 0; }
    /// Of the values so far, up to the window.
    int count() const { return count_; }
    /// 0 if empty.
    double value() const { return mean_; }

private:
    int window_;
    int count_ = 0;
    double mean_ = 0;
};

} // namespace gr::mzf
