// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/interval_decoder.h"

#include <algorithm>
#include <cstring>

namespace gr::mzf
{

IntervalDecoder::IntervalDecoder(const DetectorSettings& settings, Alphabets& alphabets)
    : settings_(settings), alphabets_(alphabets), item_size_(item_size(settings.output)),
      held_(settings.n_tx)
{
}

void IntervalDecoder::reset()
{
    demapper_ = nullptr;
    answer_.reset();
    held_from_ = held_to_ = 0;
}

Demapper& IntervalDecoder::demapper_for(int order, Kernel kernel, bool equalized)
{
    const Alphabet& alphabet = alphabets_.of_order(order);
    const Layout layout(kernel, settings_.n_rx, settings_.n_tx, alphabet, equalized);
    return demappers_
        .try_emplace({order, kernel, equalized}, layout, alphabet, settings_.output,
                     settings_.llr_clip)
        .first->second;
}

void IntervalDecoder::begin(const Interval& interval)
{
    const std::size_t subcarriers = settings_.subcarriers;
    const bool soft = settings_.output == Output::llr;
    const float* weights = interval.answer ? interval.answer->weights_of[interval.index] : nullptr;
    status_ = interval.answer ? Status::malformed : interval.failure;
    if (weights != nullptr) {
        answer_ = interval.answer;
        const std::uint8_t* status = &answer_->status[interval.index * subcarriers];
        status_ = static_cast<Status>(*std::max_element(status, status + subcarriers));
        demapper_ =
            &demapper_for(interval.order, static_cast<Kernel>(answer_->kernels[interval.index]),
                          answer_->equalized);
        demapper_->set_max_nodes(answer_->max_nodes);
        demapper_->use_weights(weights, subcarriers);
    } else if (soft || !has_begun() || demapper_->alphabet().order() != interval.order) {
        demapper_ = &demapper_for(interval.order, soft ? Kernel::soft : Kernel::rows);
        zero_weights_.resize(subcarriers * demapper_->layout().size);
        demapper_->use_weights(zero_weights_.data(), subcarriers);
    }
    expansion_ = subcarriers * demapper_->alphabet().items_per_symbol(settings_.output);
}

std::size_t IntervalDecoder::flush(const gr_vector_void_star& outputs, std::size_t at,
                                   std::size_t room)
{
    const std::size_t count = std::min(room, held_to_ - held_from_);
    for (std::size_t k = 0; count > 0 && k < held_.size(); ++k) {
        std::memcpy(static_cast<std::byte*>(outputs[k]) + at * item_size_,
                    &held_[k][held_from_ * item_size_], count * item_size_);
    }
    held_from_ += count;
    return count;
}

std::size_t IntervalDecoder::decode(const gr_vector_const_void_star& inputs, std::size_t first,
                                    std::size_t items, const gr_vector_void_star& outputs,
                                    std::size_t at, std::size_t room, SearchCounts& counts)
{
    const bool hold = room < expansion_;
    items = hold ? 1 : std::min(items, room / expansion_);
    std::array<const gr_complex*, kMaxAntennas> from;
    std::array<void*, kMaxStreams> to{};
    for (int i = 0; i < settings_.n_rx; ++i) {
        from[i] = static_cast<const gr_complex*>(inputs[i]) + first * settings_.subcarriers;
    }
    for (int k = 0; k < settings_.n_tx; ++k) {
        if (hold) {
            held_[k].resize(expansion_ * item_size_);
        }
        to[k] = hold ? held_[k].data() : static_cast<std::byte*>(outputs[k]) + at * item_size_;
    }
    demapper_->apply(from.data(), to.data(), items, counts);
    held_from_ = 0;
    held_to_ = hold ? expansion_ : 0;
    return items;
}

} // namespace gr::mzf
