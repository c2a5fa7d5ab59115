// SPDX-License-Identifier: GPL-3.0-or-later

#if defined(MZF_SUPPORT_DECAY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_SUPPORT_DECAY_INL_H
#undef MZF_SUPPORT_DECAY_INL_H
#else
#define MZF_SUPPORT_DECAY_INL_H
#endif

#include <hwy/highway.h>

#include <cmath>
#include <limits>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

/// exp(-x), for x from 0 to 80, within 1e-4 and several times as fast as Highway's.
template <class Vector>
HWY_INLINE Vector decay(Vector x)
{
    namespace hn = hwy::HWY_NAMESPACE;
    using Scalar = hn::TFromV<Vector>;
    const hn::DFromV<Vector> scalars;
    const Vector octaves = x * hn::Set(scalars, Scalar(-M_LOG2E));
    const Vector whole = hn::Floor(octaves);
    const Vector rest = octaves - whole;
    Vector mantissa = hn::Set(scalars, Scalar(0.0780245));
    mantissa = hn::MulAdd(mantissa, rest, hn::Set(scalars, Scalar(0.2260672)));
    mantissa = hn::MulAdd(mantissa, rest, hn::Set(scalars, Scalar(0.6958335)));
    mantissa = hn::MulAdd(mantissa, rest, hn::Set(scalars, Scalar(0.9999252)));
    const hn::RebindToSigned<decltype(scalars)> integers;
    const Vector rounder = hn::Set(scalars, Scalar(1.5 / std::numeric_limits<Scalar>::epsilon()));
    const auto exponent = hn::ShiftLeft<std::numeric_limits<Scalar>::digits - 1>(
        hn::BitCast(integers, whole + rounder));
    return hn::BitCast(scalars, hn::BitCast(integers, mantissa) + exponent);
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
