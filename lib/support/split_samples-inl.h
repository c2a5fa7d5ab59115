// SPDX-License-Identifier: GPL-3.0-or-later
// Samples in SIMD vectors, for work that treats every lane alike.

#if defined(MZF_SUPPORT_SPLIT_SAMPLES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_SUPPORT_SPLIT_SAMPLES_INL_H
#undef MZF_SUPPORT_SPLIT_SAMPLES_INL_H
#else
#define MZF_SUPPORT_SPLIT_SAMPLES_INL_H
#endif

#include "support/vector_math.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::split
{

namespace hn = hwy::HWY_NAMESPACE;

/// As many samples as D has lanes, with real and imaginary parts apart. Their order is whichever
/// takes the fewest shuffles.
template <class D>
struct Split {
    hn::Vec<D> re, im;
};

/// Exchanges the odd lanes of the first with the even lanes of the second. It undoes itself.
template <class D>
HWY_INLINE Split<D> regrouped(hn::Vec<D> first, hn::Vec<D> second)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (hn::MaxLanes(D()) > 1) {
        return {hn::OddEven(hn::DupEven(second), first), hn::OddEven(second, hn::DupOdd(first))};
    }
#endif
    return {first, second};
}

template <class D>
HWY_INLINE Split<D> load(D d, const Sample* from)
{
    return regrouped<D>(hn::LoadU(d, parts(from)), hn::LoadU(d, parts(from) + hn::Lanes(d)));
}

template <class D>
HWY_INLINE void store(D d, const Split<D>& value, Sample* to)
{
    const auto [first, second] = regrouped<D>(value.re, value.im);
    hn::StoreU(first, d, parts(to));
    hn::StoreU(second, d, parts(to) + hn::Lanes(d));
}

} // namespace gr::mzf::HWY_NAMESPACE::split
HWY_AFTER_NAMESPACE();

#endif
