// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/demapper.h"

#include "detection/kernels.h"
#include "detection/validation.h"

#include <algorithm>

namespace gr::mzf
{

Demapper::Demapper(const Layout& layout, const Alphabet& alphabet, Output output, double llr_clip,
                   std::int64_t max_nodes)
    : layout_(layout), alphabet_(alphabet), output_(output),
      items_per_symbol_(alphabet.items_per_symbol(output)), llr_clip_(static_cast<float>(llr_clip)),
      max_nodes_(max_nodes)
{
    check_llr_clip(llr_clip);
    if ((output == Output::llr) != (layout.kernel == Kernel::soft)) {
        refuse("output 'llr' takes soft weights, and the other outputs take hard ones");
    }
}

void Demapper::use_weights(const float* weights, std::size_t subcarriers)
{
    const SimdKernel simd = simd_kernel();
    kernel_ = simd.run;
    weights_ = weights;
    subcarriers_ = subcarriers;
    if (subcarriers == 1) {
        return;
    }
    const std::size_t chunks = (subcarriers + simd.lanes - 1) / simd.lanes;
    const std::size_t size = chunks * simd.lanes * layout_.lane_size;
    if (size > interleaved_size_) {
        interleaved_ = hwy::AllocateAligned<float>(size);
        if (!interleaved_) {
            throw std::bad_alloc();
        }
        interleaved_size_ = size;
        std::fill_n(interleaved_.get(), size, 0.0F);
    }
    for (std::size_t subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
        const std::size_t lane = subcarrier % simd.lanes;
        const float* source = weights + subcarrier * layout_.size;
        float* target = interleaved_.get() + (subcarrier - lane) * layout_.lane_size + lane;
        for (int i = 0; i < layout_.lane_size; ++i) {
            target[i * simd.lanes] = source[i];
        }
    }
}

Job Demapper::job(const std::complex<float>* const* inputs, void* const* outputs, std::size_t items,
                  SearchCounts& counts) const
{
    counts.vectors += items * subcarriers_;
    return {layout_,    alphabet_,    output_,  items_per_symbol_,  llr_clip_,
            max_nodes_, subcarriers_, weights_, interleaved_.get(), inputs,
            outputs,    items,        counts};
}

void Demapper::apply(const std::complex<float>* const* inputs, void* const* outputs,
                     std::size_t items, SearchCounts& counts) const
{
    kernel_(job(inputs, outputs, items, counts));
}

void Demapper::apply_plain(const std::complex<float>* const* inputs, void* const* outputs,
                           std::size_t items, SearchCounts& counts) const
{
    run_plain(job(inputs, outputs, items, counts));
}

} // namespace gr::mzf
