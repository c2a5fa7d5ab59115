// SPDX-License-Identifier: GPL-3.0-or-later
// The joint kernels written plainly, for vector `index` of a job.
#pragma once

#include "detection/demapper.h"

namespace gr::mzf
{

/// `levels` gets an (I, Q) pair for each stream.
void decide_one_jointly(const Job& job, std::size_t index, std::int32_t* levels);

void write_joint_llrs(const Job& job, std::size_t index);

} // namespace gr::mzf
