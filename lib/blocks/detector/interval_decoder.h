// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/schedule.h"
#include "detection/demapper.h"

#include <gnuradio/mzf/detector.h>

namespace gr::mzf
{

/// Decides items with the weights of the current interval, into output buffers of any size.
class IntervalDecoder
{
public:
    IntervalDecoder(const DetectorSettings& settings, Alphabets& alphabets);

    void reset();
    /// An interval without weights keeps the last ones if it can: they beat a constant.
    void begin(const Interval& interval);

    bool has_begun() const { return demapper_ != nullptr; }
    Status status() const { return status_; }
    bool searches() const { return can_be_slow(demapper_->layout().kernel); }
    /// Output items for each input item.
    std::size_t expansion() const { return expansion_; }
    bool holds_output() const { return held_from_ < held_to_; }

    /// Writes held output, and returns how many output items that took of `room`.
    std::size_t flush(const gr_vector_void_star& outputs, std::size_t at, std::size_t room);

    /// Decides up to `items` input items from `first` on, writing from output item `at` on.
    /// If `room` is too small for one, decides one and holds its output. Returns the items taken.
    std::size_t decode(const gr_vector_const_void_star& inputs, std::size_t first,
                       std::size_t items, const gr_vector_void_star& outputs, std::size_t at,
                       std::size_t room, SearchCounts& counts);

private:
    Demapper& demapper_for(int order, Kernel kernel, bool equalized = false);
    std::size_t gather(const gr_complex** inputs, std::size_t items);

    const DetectorSettings& settings_;
    const std::size_t subcarriers_; ///< that are detected
    Alphabets& alphabets_;
    const std::size_t item_size_;
    std::map<std::tuple<int, Kernel, bool>, Demapper> demappers_;
    Demapper* demapper_ = nullptr;
    std::shared_ptr<const Answer> answer_; ///< keeps the weights in use alive
    std::vector<float> zero_weights_;
    std::vector<gr_complex> gathered_;
    Status status_ = Status::no_estimate;
    std::size_t expansion_ = 1;
    std::vector<std::vector<std::byte>> held_;
    std::size_t held_from_ = 0, held_to_ = 0;
};

} // namespace gr::mzf
