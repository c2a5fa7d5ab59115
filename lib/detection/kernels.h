// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/demapper.h"

namespace gr::mzf
{

struct SimdKernel {
    void (*run)(const Job&);
    std::size_t lanes;
    const char* target;
};

/// The kernel for the SIMD target in use.
SimdKernel simd_kernel();
/// The same for the kernels that are is_joint.
SimdKernel joint_simd_kernel();

/// The same decisions, one vector at a time.
void run_plain(const Job& job);

/// The SIMD targets that this build and this processor share, best first.
std::vector<std::string> simd_targets();

/// Holds the whole process to one of them; an empty name means the best again.
void set_simd_target(const std::string& name);

} // namespace gr::mzf
