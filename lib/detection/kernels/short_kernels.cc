// SPDX-License-Identifier: GPL-3.0-or-later
// The same kernels on tiles of one group, for the one or two items that fill no more.
#define MZF_GROUPS 1
#define tiles short_tiles

#include "detection/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/kernels/short_kernels.cc"
#include <hwy/foreach_target.h>

#include "detection/kernels/run_tiles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

void run_short_tiles(const Job& job, Range items)
{
    tiles::run_across_subcarriers(job, items);
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
