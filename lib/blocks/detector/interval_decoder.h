// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/pairing.h"
#include "blocks/detector/schedule.h"
#include "detection/demapper.h"

#include <gnuradio/mzf/detector.h>

#include <algorithm>

namespace gr::mzf
{

/// The output buffers of one call, which fill at each stream's own rate.
struct OutputPorts {
    /// Of the fullest.
    std::size_t room() const
    {
        return size - *std::max_element(written.begin(), written.begin() + buffers.size());
    }

    const gr_vector_void_star& buffers;
    std::size_t size;
    std::array<std::size_t, kMaxStreams> written{};
};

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
    /// By port: output items for each input item.
    const std::array<std::size_t, kMaxStreams>& expansions() const { return expansions_; }
    /// Of the weights in use, with what their rows make of the first of `items` from `first` on.
    pmt::pmt_t q_message(std::uint64_t offset, const gr_vector_const_void_star& inputs,
                         std::size_t first, std::size_t items);

    /// Writes as much held output as fits.
    void flush(OutputPorts& outputs);

    /// Decides up to `items` input items from `first` on. If there is no room for one, decides one
    /// and holds what does not fit. Returns the items taken.
    std::size_t decode(const gr_vector_const_void_star& inputs, std::size_t first,
                       std::size_t items, OutputPorts& outputs, SearchCounts& counts);

private:
    void use_demapper(const Orders& order, Kernel kernel, bool equalized = false);
    pmt::pmt_t row_outputs(const gr_vector_const_void_star& inputs, std::size_t first,
                           std::size_t items) const;
    void unpair(const std::array<void*, kMaxStreams>& ports, std::size_t pairs);
    std::size_t gather(const gr_complex** inputs, std::size_t items);

    const DetectorSettings& settings_;
    const std::size_t subcarriers_; ///< that are detected
    const int uses_;                ///< input items for each vector
    const int ports_;
    Alphabets& alphabets_;
    const std::size_t item_size_;
    std::map<std::tuple<Orders, Kernel, bool>, Demapper> demappers_;
    Demapper* demapper_ = nullptr;
    Orders order_;
    std::shared_ptr<const Answer> answer_; ///< has the weights in use, unless they are zeros
    std::size_t index_ = 0;                ///< into it
    std::vector<float> zero_weights_;
    std::vector<gr_complex> gathered_;
    PairedInputs paired_;
    std::vector<std::vector<std::byte>> halves_; ///< the decisions of the paired streams
    Status status_ = Status::no_estimate;
    std::array<std::size_t, kMaxStreams> expansions_{};
    std::vector<std::vector<std::byte>> held_;
};

} // namespace gr::mzf
