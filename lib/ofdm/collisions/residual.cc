// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/collisions/residual.h"

namespace gr::mzf::ofdm
{

void Residual::cover(Span span)
{
    samples_.restart(span.first, 0);
    extend_to(span.end);
}

void Residual::extend_to(std::int64_t end)
{
    const std::int64_t first = samples_.end();
    samples_.extend_to(end);
    for (int a = 0; a < samples_.antennas(); ++a) {
        std::copy(input_.at(a, first), input_.at(a, end), samples_.at(a, first));
    }
    for (const SampleBuffer& copy : copies_) {
        take_out(copy, first);
    }
}

void Residual::discard_before(std::int64_t position)
{
    samples_.discard_before(position);
    const auto is_past = [=](const SampleBuffer& copy) { return copy.end() <= position; };
    copies_.erase(std::remove_if(copies_.begin(), copies_.end(), is_past), copies_.end());
}

void Residual::subtract(SampleBuffer copy)
{
    take_out(copies_.emplace_back(std::move(copy)), samples_.begin());
}

int Residual::changes_in(Span span) const
{
    const auto touches = [=](const SampleBuffer& copy) {
        return copy.begin() < span.end && copy.end() > span.first;
    };
    return static_cast<int>(std::count_if(copies_.begin(), copies_.end(), touches));
}

/// From the samples at `first` and after it.
void Residual::take_out(const SampleBuffer& copy, std::int64_t first)
{
    first = std::max(first, copy.begin());
    const auto count = static_cast<int>(std::min(copy.end(), samples_.end()) - first);
    for (int a = 0; count > 0 && a < samples_.antennas(); ++a) {
        add_scaled(copy.at(a, first), -1, samples_.at(a, first), count);
    }
}

} // namespace gr::mzf::ofdm
