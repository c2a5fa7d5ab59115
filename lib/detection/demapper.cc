// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/demapper.h"

#include "detection/kernels.h"
#include "detection/validation.h"
#include "support/transpose.h"

#include <algorithm>

namespace gr::mzf
{

Demapper::Demapper(const WeightLayout& layout, const StreamAlphabets& alphabets, Output output,
                   double llr_clip, std::int64_t max_nodes, double llr_scale)
    : layout_(layout), alphabets_(alphabets), output_(output),
      llr_clip_(static_cast<float>(llr_clip)), llr_scale_(static_cast<float>(llr_scale)),
      max_nodes_(max_nodes)
{
    for (int k = 0; k < layout.n_tx; ++k) {
        items_per_symbol_[k] = alphabets[k].items_per_symbol(output);
    }
    check_llr_clip(llr_clip);
    check_llr_scale(llr_scale);
    if (output == Output::equalized && equalizes_by_cancelling(layout.kernel) &&
        !layout.has_matched_rows) {
        refuse("output 'equalized' takes weights that were made for it");
    }
    if ((output == Output::llr) != gives_llrs(layout.kernel)) {
        refuse("output 'llr' takes soft weights, and the other outputs take hard ones");
    }
}

std::size_t Demapper::prepare(std::size_t subcarriers)
{
    const bool joint = is_joint(layout_.kernel);
    const SimdKernel simd = joint ? joint_simd_kernel() : simd_kernel();
    kernel_ = simd.run;
    subcarriers_ = subcarriers;
    const std::size_t lanes = joint ? wrapped_stride(subcarriers, simd.lanes) : simd.lanes;
    const std::size_t size = (subcarriers + lanes - 1) / lanes * lanes * layout_.lane_size;
    if (subcarriers > 1 && size > interleaved_size_) {
        interleaved_ = hwy::AllocateAligned<float>(size);
        if (!interleaved_) {
            throw std::bad_alloc();
        }
        interleaved_size_ = size;
        std::fill_n(interleaved_.get(), size, 0.0F);
    }
    return lanes;
}

void Demapper::wrap_rows(std::size_t lanes)
{
    for (int i = 0; is_joint(layout_.kernel) && i < layout_.lane_size; ++i) {
        float* const row = interleaved_.get() + i * lanes;
        for (std::size_t column = subcarriers_; column < lanes; ++column) {
            row[column] = row[column - subcarriers_];
        }
    }
}

void Demapper::use_weights(const float* weights, std::size_t subcarriers)
{
    const std::size_t lanes = prepare(subcarriers);
    weights_ = weights;
    if (subcarriers == 1) {
        return;
    }
    for (std::size_t first = 0; first < subcarriers; first += lanes) {
        transpose_floats(weights + first * layout_.size, layout_.size,
                         &interleaved_[first * layout_.lane_size], lanes,
                         std::min(lanes, subcarriers - first), layout_.lane_size);
    }
    wrap_rows(lanes);
}

std::uint64_t Demapper::fit(Optimizer& optimizer, Channels channels, Range range,
                            const NoiseModel& noise, Status* status)
{
    const std::size_t count = range.end - range.begin;
    if (count == 1 || is_exact(layout_.kernel)) {
        fitted_.resize(count * layout_.size);
        const std::uint64_t cut_off = optimizer.run(
            channels, range, noise, {fitted_.data(), status, nullptr, nullptr, range.begin});
        use_weights(fitted_.data(), count);
        return cut_off;
    }
    const std::size_t lanes = prepare(count);
    weights_ = interleaved_.get();
    const std::uint64_t cut_off = optimizer.run(
        channels, range, noise, {interleaved_.get(), status, nullptr, nullptr, range.begin, lanes});
    wrap_rows(lanes);
    return cut_off;
}

void Demapper::run(void (*kernel)(const Job&), const std::complex<float>* const* inputs,
                   void* const* outputs, std::size_t items, SearchCounts& counts,
                   const float* const* priors) const
{
    if (priors != nullptr && !takes_priors(layout_.kernel)) {
        refuse("these weights take no priors: make them with with_prior");
    }
    counts.vectors += items * subcarriers_;
    kernel({layout_, alphabets_, output_, items_per_symbol_.data(), llr_clip_, max_nodes_,
            subcarriers_, weights_, interleaved_.get(), inputs, outputs, items, counts, priors,
            scratch_, llr_scale_ < 0 ? -1.0F : 1.0F});
    for (int k = 0; output_ == Output::llr && llr_scale_ != 1 && k < layout_.n_tx; ++k) {
        auto* const llrs = static_cast<float*>(outputs[k]);
        std::transform(llrs, llrs + items * subcarriers_ * items_per_symbol_[k], llrs,
                       [scale = llr_scale_](float llr) { return llr * scale; });
    }
}

void Demapper::apply(const std::complex<float>* const* inputs, void* const* outputs,
                     std::size_t items, SearchCounts& counts, const float* const* priors) const
{
    run(kernel_, inputs, outputs, items, counts, priors);
}

void Demapper::apply_plain(const std::complex<float>* const* inputs, void* const* outputs,
                           std::size_t items, SearchCounts& counts,
                           const float* const* priors) const
{
    run(run_plain, inputs, outputs, items, counts, priors);
}

} // namespace gr::mzf
