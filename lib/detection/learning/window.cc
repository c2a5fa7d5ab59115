// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/window.h"

#include "support/transpose.h"

namespace gr::mzf::learning
{

void Given::load(std::size_t c, std::size_t size, Sample* matrix) const
{
    const std::size_t place = places != nullptr ? places[c] : first + c;
    std::visit(
        [&](const auto* all) {
            std::transform(all + place * size, all + (place + 1) * size, matrix,
                           [](auto entry) { return Sample(entry); });
        },
        channels);
}

Noise Given::noise_of(std::size_t c, int n_rx) const
{
    return noise_of_channel(*noise, n_rx, places != nullptr ? places[c] : first + c);
}

void Window::thin_to(std::size_t items)
{
    // Runs, since single items would each cost a line of the cache.
    constexpr std::size_t kRun = 16;

    const std::size_t runs = std::max<std::size_t>(items / kRun, 1);
    if (length_ >= 2 * runs * kRun) {
        run_ = kRun;
        period_ = (length_ + runs - 1) / runs;
    }
}

void Window::keep_channel(const Given& given, std::size_t c, int n_rx, int n_tx,
                          std::optional<ChannelState> carried)
{
    ChannelSamples samples{given.alphabets, Rows(n_rx, n_tx),
                           Rows(n_rx, (length_ + period_ - 1) / period_ * run_),
                           given.noise_of(c, n_rx)};
    given.load(c, samples.channel.size(), samples.channel.data());
    chosen_.push_back(c);
    channels.push_back({std::move(samples), std::move(carried)});
}

void Window::keep(const Received& received, std::size_t first, std::size_t count)
{
    const std::size_t step = received.item_step;
    for (std::size_t i = 0; i < chosen_.size(); ++i) {
        const std::size_t c = chosen_[i];
        const std::size_t place =
            received.places != nullptr ? received.places[c] : c * received.channel_step;
        Rows& copies = channels[i].samples.received;
        for (int antenna = 0; antenna < copies.rows(); ++antenna) {
            copy_spaced<sizeof(Sample)>(received.rows[antenna] + first * step + place, step,
                                        &copies(antenna, kept_), 1, count);
        }
    }
    kept_ += static_cast<int>(count);
}

std::size_t Window::take(const Received& received, std::size_t first, std::size_t items)
{
    const std::size_t end = std::min(filled_ + items, length_);
    for (std::size_t at = filled_; !chosen_.empty() && at < end; at += period_ - at % period_) {
        if (at % period_ < run_) {
            keep(received, first + at - filled_, std::min(run_ - at % period_, end - at));
        }
    }
    return end - std::exchange(filled_, end);
}

void Window::finish()
{
    for (ChannelWindow& channel : channels) {
        channel.samples.received.conservativeResize(Eigen::NoChange, kept_);
        channel.samples.blank_outliers();
    }
}

} // namespace gr::mzf::learning
