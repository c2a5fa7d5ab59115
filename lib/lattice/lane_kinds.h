// SPDX-License-Identifier: GPL-3.0-or-later
// The per-channel code is written once, and compiled for each of these kinds of lane, as Highway
// compiles it for each target. MZF_LANES names the kind. Where the size is fixed, the loops unroll
// and the matrices stay in registers. `precise` is the plain twin of the others.
#pragma once

#ifndef MZF_LANES
#define MZF_LANES precise
#endif

namespace gr::mzf
{

template <class Number, int kStreams>
struct LaneKind {
    using Scalar = Number;
    static constexpr int kFixedSize = kStreams; ///< or 0 for any
};

// clang-format off
namespace precise  { using Kind = LaneKind<double, 0>; }
namespace single   { using Kind = LaneKind<float, 0>; }
namespace single_1 { using Kind = LaneKind<float, 1>; }
namespace single_2 { using Kind = LaneKind<float, 2>; }
namespace single_3 { using Kind = LaneKind<float, 3>; }
namespace single_4 { using Kind = LaneKind<float, 4>; }
// clang-format on

} // namespace gr::mzf

/// A loop over streams.
#if MZF_UNROLL
#define MZF_FOR(...) _Pragma("GCC unroll 4") for (__VA_ARGS__)
#else
#define MZF_FOR(...) for (__VA_ARGS__)
#endif
