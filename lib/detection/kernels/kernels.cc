// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels.h"

#include "detection/validation.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/kernels/kernels.cc"
#include <hwy/foreach_target.h>

#include "detection/kernels/run_tiles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

void run_short_tiles(const Job& job, Range items);

namespace tiles
{

void run_flat(const Job& job)
{
    for (std::size_t first = 0; first < job.items; first += kGroups * kWidth) {
        run_tile(job, SharedWeights{job.weights}, consecutive_tile(first, job.items));
    }
}

void run(const Job& job)
{
    if (job.subcarriers == 1) {
        run_flat(job);
        return;
    }
    const std::size_t rest = job.items % kGroups <= 2 ? job.items % kGroups : 0;
    run_across_subcarriers(job, {0, job.items - rest});
    run_short_tiles(job, {job.items - rest, job.items});
}

} // namespace tiles

SimdKernel describe_kernel()
{
    return {tiles::run, tiles::kWidth, hwy::TargetName(HWY_TARGET)};
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(describe_kernel);

namespace
{

/// Found before any is ruled out by set_simd_target.
const std::vector<std::int64_t>& available_targets()
{
    static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

} // namespace

SimdKernel simd_kernel()
{
    return HWY_DYNAMIC_DISPATCH(describe_kernel)();
}

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const std::int64_t target : available_targets()) {
        names.emplace_back(hwy::TargetName(target));
    }
    return names;
}

void set_simd_target(const std::string& name)
{
    const std::vector<std::string> names = simd_targets();
    const auto found = name.empty() ? names.begin() : std::find(names.begin(), names.end(), name);
    if (found == names.end()) {
        refuse("this processor has no SIMD target '", name, "'");
    }
    // Better targets have lower bits.
    hwy::DisableTargets(available_targets()[found - names.begin()] - 1);
}

} // namespace gr::mzf
#endif
