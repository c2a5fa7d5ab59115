// SPDX-License-Identifier: GPL-3.0-or-later
// What the learning keeps of its input.
#pragma once

#include "detection/learning/refiner.h"

namespace gr::mzf::learning
{

/// What was given for one interval, whose items each hold a vector of `count` channels.
/// It must live until the next interval has begun.
struct Given {
    /// Writes the `size` entries of channel c.
    void load(std::size_t c, std::size_t size, Sample* matrix) const;
    Noise noise_of(std::size_t c, int n_rx) const;

    Channels channels;
    const Noise* noise = nullptr;
    /// Channel c stands at places[c] in `channels` and `noise`, or at first + c if this is null.
    const std::int64_t* places = nullptr;
    std::size_t first = 0;
    std::size_t count = 1;
    /// Null for an interval that is not to be learned from. If it has no estimate, so is `noise`.
    const StreamAlphabets* alphabets = nullptr;
    std::uint64_t length = 0; ///< in items, or 0 if only the next interval will tell
};

/// Item i of channel c is rows[antenna][i · item_step + (places ? places[c] : c · channel_step)].
struct Received {
    const Sample* const* rows;
    std::size_t item_step;
    std::size_t channel_step;
    const std::int64_t* places;
};

/// A run of an interval's items, and copies of as many of them as will be looked at.
class Window
{
public:
    Window(std::uint64_t start, std::size_t length) : start(start), length_(length) {}

    /// Keeps only a few runs of items, about so many in all. Call before `keep_channel`.
    void thin_to(std::size_t items);
    void keep_channel(const Given& given, std::size_t c, int n_rx, int n_tx,
                      std::optional<ChannelState> carried);

    /// Takes items from `first` on as far as there is room, and returns how many.
    std::size_t take(const Received& received, std::size_t first, std::size_t items);
    bool is_full() const { return filled_ == length_; }
    /// No more will be taken.
    void finish();
    /// The vectors that each of `channels` has.
    int kept() const { return kept_; }

    std::uint64_t start;
    bool begins_interval = false;
    bool is_examined = false;
    bool is_tried = false; ///< by the Refiner
    bool is_held = false;  ///< its pieces wait for its samples
    bool has_all = false;  ///< of the channels, and not only some for the probe
    std::vector<ChannelWindow> channels;

private:
    void keep(const Received& received, std::size_t first, std::size_t count);

    std::size_t length_;
    std::size_t filled_ = 0;
    // It keeps `run_` items in every `period_`.
    std::size_t run_ = length_;
    std::size_t period_ = length_;
    int kept_ = 0;
    std::vector<std::size_t> chosen_; ///< which each of `channels` is
};

} // namespace gr::mzf::learning
