// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/interval_decoder.h"

#include "blocks/common/pmt_fields.h"

#include <algorithm>

namespace gr::mzf
{
namespace
{

constexpr std::size_t kMostShownVectors = 32;

} // namespace

IntervalDecoder::IntervalDecoder(const DetectorSettings& settings, Alphabets& alphabets)
    : settings_(settings), subcarriers_(detected_shape(settings).subcarriers),
      uses_(uses_of(settings.space_time)), ports_(settings.n_tx / uses_), alphabets_(alphabets),
      item_size_(item_size(settings.output)), halves_(settings.n_tx), held_(ports_)
{
}

void IntervalDecoder::reset()
{
    demapper_ = nullptr;
    answer_.reset();
    held_.assign(ports_, {});
}

void IntervalDecoder::use_demapper(const Orders& order, Kernel kernel, bool equalized)
{
    const StreamAlphabets& alphabet = alphabets_.of_order(order);
    const WeightLayout layout(kernel, settings_.n_rx, settings_.n_tx, alphabet, equalized);
    order_ = order;
    demapper_ = &demappers_
                     .try_emplace({order, kernel, equalized}, layout, alphabet, settings_.output,
                                  settings_.llr_clip, Options().max_nodes, settings_.llr_scale)
                     .first->second;
    for (int k = 0; k < ports_; ++k) {
        expansions_[k] = subcarriers_ * demapper_->items_per_symbol(uses_ * k);
    }
}

void IntervalDecoder::begin(const Interval& interval)
{
    const bool soft = settings_.output == Output::llr;
    const float* weights = interval.answer ? interval.answer->weights_of[interval.index] : nullptr;
    status_ = interval.answer ? Status::malformed : interval.failure;
    if (weights != nullptr) {
        answer_ = interval.answer;
        const std::uint8_t* status = &answer_->status[interval.index * subcarriers_];
        status_ = static_cast<Status>(*std::max_element(status, status + subcarriers_));
        index_ = interval.index;
        use_demapper(interval.order, static_cast<Kernel>(answer_->kernels[interval.index]),
                     answer_->equalized);
        demapper_->set_max_nodes(answer_->max_nodes);
        demapper_->use_weights(weights, subcarriers_);
    } else if (soft || !has_begun() || order_ != interval.order) {
        answer_.reset();
        use_demapper(interval.order, soft ? Kernel::soft : Kernel::rows);
        zero_weights_.resize(subcarriers_ * demapper_->layout().size);
        demapper_->use_weights(zero_weights_.data(), subcarriers_);
    }
}

/// As (vector, stream), before any modulus.
pmt::pmt_t IntervalDecoder::row_outputs(const gr_vector_const_void_star& inputs, std::size_t first,
                                        std::size_t items) const
{
    const WeightLayout& layout = demapper_->layout();
    const StreamAlphabets& alphabets = alphabets_.of_order(order_);
    Samples rows;
    const std::size_t step =
        (subcarriers_ + kMostShownVectors - 1) / kMostShownVectors; // to span the band
    for (std::size_t v = 0; v < std::min(items * subcarriers_, step * kMostShownVectors);
         v += step) {
        const std::size_t subcarrier = v % subcarriers_;
        const std::size_t at =
            (first + v / subcarriers_) * settings_.subcarriers +
            (settings_.occupied.empty() ? subcarrier : settings_.occupied[subcarrier]);
        const float* weights = answer_->weights_of[index_] + subcarrier * layout.size;
        for (int k = 0; k < layout.n_tx; ++k) {
            const auto* filter = reinterpret_cast<const Sample*>(weights + layout.filter(0, k));
            Sample sum;
            for (int i = 0; i < layout.n_rx; ++i) {
                sum += times(filter[i], static_cast<const Sample*>(inputs[i])[at]);
            }
            rows.push_back(
                times(alphabets.axes() == 2 ? sum : sum.real(), Sample(alphabets[k].step())));
        }
    }
    return pmt::init_c32vector(rows.size(), rows);
}

pmt::pmt_t IntervalDecoder::q_message(std::uint64_t offset, const gr_vector_const_void_star& inputs,
                                      std::size_t first, std::size_t items)
{
    const int n_tx = settings_.n_tx;
    const int axes = alphabets_.of_order(order_).axes();
    const std::size_t rows = subcarriers_ * demapper_->layout().q_sets() * n_tx;
    if (!answer_) {
        return mzf::q_message(offset, n_tx, axes, rows, std::vector<float>(rows).data(),
                              std::vector<std::int32_t>(rows * 2 * n_tx).data());
    }
    if (answer_->snr.empty()) {
        return mzf::q_message(offset, n_tx, axes, 0, nullptr, nullptr);
    }
    const std::size_t row = answer_->first_snr[index_];
    items = std::min(items / uses_, kMostShownVectors);
    const pmt::pmt_t outputs = uses_ > 1
                                   ? row_outputs(paired_.of(inputs, settings_.n_rx / 2,
                                                            settings_.subcarriers, first, items),
                                                 0, items)
                                   : row_outputs(inputs, first, items);
    return with_entry(
        "rows", outputs,
        mzf::q_message(offset, n_tx, axes, rows, &answer_->snr[row], &answer_->q[row * 2 * n_tx]));
}

void IntervalDecoder::flush(OutputPorts& outputs)
{
    for (std::size_t k = 0; k < held_.size(); ++k) {
        std::size_t& at = outputs.written[k];
        const std::size_t bytes = std::min((outputs.size - at) * item_size_, held_[k].size());
        std::copy_n(held_[k].begin(), bytes,
                    static_cast<std::byte*>(outputs.buffers[k]) + at * item_size_);
        held_[k].erase(held_[k].begin(), held_[k].begin() + bytes);
        at += bytes / item_size_;
    }
}

/// Points `inputs` at copies of the occupied subcarriers, of as many items as suit the cache.
std::size_t IntervalDecoder::gather(const gr_complex** inputs, std::size_t items)
{
    constexpr std::size_t kSamples = 16384;
    items = std::min(items, 1 + kSamples / (subcarriers_ * settings_.n_rx));
    gathered_.resize(std::max(gathered_.size(), settings_.n_rx * items * subcarriers_));
    gr_complex* to = gathered_.data();
    for (int antenna = 0; antenna < settings_.n_rx; ++antenna) {
        const gr_complex* from = std::exchange(inputs[antenna], to);
        for (std::size_t item = 0; item < items; ++item, from += settings_.subcarriers) {
            for (const int index : settings_.occupied) {
                *to++ = from[index];
            }
        }
    }
    return items;
}

/// Each port takes an item's decisions from each of its two streams in turn.
void IntervalDecoder::unpair(const std::array<void*, kMaxStreams>& ports, std::size_t pairs)
{
    for (int k = 0; k < ports_; ++k) {
        const std::size_t bytes = expansions_[k] * item_size_;
        for (int half = 0; half < 2; ++half) {
            for (std::size_t pair = 0; pair < pairs; ++pair) {
                std::copy_n(&halves_[2 * k + half][pair * bytes], bytes,
                            static_cast<std::byte*>(ports[k]) + (2 * pair + half) * bytes);
            }
        }
    }
}

std::size_t IntervalDecoder::decode(const gr_vector_const_void_star& inputs, std::size_t first,
                                    std::size_t items, OutputPorts& outputs, SearchCounts& counts)
{
    for (int k = 0; k < ports_; ++k) {
        if (const std::size_t room = outputs.size - outputs.written[k];
            room < items * expansions_[k]) {
            items = room / expansions_[k];
        }
    }
    const bool hold = items < static_cast<std::size_t>(uses_);
    std::size_t vectors = hold ? 1 : items / uses_;

    std::array<const gr_complex*, kMaxAntennas> from;
    const gr_vector_const_void_star& rows =
        uses_ > 1 ? paired_.of(inputs, settings_.n_rx / 2, settings_.subcarriers,
                               std::exchange(first, 0), vectors)
                  : inputs;
    for (int i = 0; i < settings_.n_rx; ++i) {
        from[i] = static_cast<const gr_complex*>(rows[i]) + first * settings_.subcarriers;
    }
    vectors = settings_.occupied.empty() ? vectors : gather(from.data(), vectors);
    items = uses_ * vectors;

    std::array<void*, kMaxStreams> to{};
    for (int k = 0; k < ports_; ++k) {
        if (hold) {
            held_[k].resize(items * expansions_[k] * item_size_);
            to[k] = held_[k].data();
        } else {
            to[k] = static_cast<std::byte*>(outputs.buffers[k]) + outputs.written[k] * item_size_;
            outputs.written[k] += items * expansions_[k];
        }
    }
    std::array<void*, kMaxStreams> streams = to;
    for (int k = 0; uses_ > 1 && k < settings_.n_tx; ++k) {
        halves_[k].resize(vectors * expansions_[k / 2] * item_size_);
        streams[k] = halves_[k].data();
    }
    demapper_->apply(from.data(), streams.data(), vectors, counts);
    if (uses_ > 1) {
        unpair(to, vectors);
    }
    if (hold) {
        flush(outputs);
    }
    return items;
}

} // namespace gr::mzf
