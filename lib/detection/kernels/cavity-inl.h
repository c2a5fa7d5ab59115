// SPDX-License-Identifier: GPL-3.0-or-later
// What the samples say of one stream once the others are Gaussian, and are eliminated.

#if defined(MZF_DETECTION_CAVITY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_CAVITY_INL_H
#undef MZF_DETECTION_CAVITY_INL_H
#else
#define MZF_DETECTION_CAVITY_INL_H
#endif

#include "detection/kernels/group-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// On one axis, a step d from `origin` costs precision d^2 / 2 - pull d. This form holds at a
/// precision of zero too.
struct Cavity {
    HWY_INLINE Float cost(float amplitude) const
    {
        const Float step = splat(amplitude) - origin;
        return step * hn::MulSub(precision * splat(0.5F), step, pull);
    }

    Float origin, precision, pull;
};

/// The cost of each member, for each part in turn.
HWY_INLINE void tabulate(const Alphabet& alphabet, AlphabetSizes sizes, const Cavity* axes,
                         Float* HWY_RESTRICT costs)
{
    if (!sizes.by_axis()) {
        for (const std::complex<float>& place : alphabet.places()) {
            *costs++ = axes[0].cost(place.real()) + axes[1].cost(place.imag());
        }
        return;
    }
    for (int axis = 0; axis < sizes.axes; ++axis) {
        const Cavity cavity = axes[axis];
        for (int level = 0; level < sizes.levels; ++level) {
            *costs++ = cavity.cost(sizes.amplitude(level));
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
