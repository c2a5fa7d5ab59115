// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/reduction.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/reduction.cc"
#include <hwy/foreach_target.h>

#include "lattice/reduction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::precise::HWY_NAMESPACE
{

void reduce_batch(const std::complex<double>* gram, std::size_t count, int size, double delta,
                  std::complex<double>* transform)
{
    lattice::Arena arena;
    Matrix lanes(arena, size, size);
    Basis basis(arena, size);
    const int entries = size * size;
    for (std::size_t first = 0; first < count; first += kLanes) {
        const int used = static_cast<int>(std::min<std::size_t>(kLanes, count - first));
        for (int lane = 0; lane < kLanes; ++lane) {
            const auto* source = gram + (first + std::min(lane, used - 1)) * entries;
            for (int i = 0; i < entries; ++i) {
                set_lane(lanes(i / size, i % size), lane, source[i]);
            }
        }
        basis.start_from(lanes);
        reduce(basis, delta);
        for (int lane = 0; lane < used; ++lane) {
            for (int i = 0; i < entries; ++i) {
                *transform++ = lane_of(basis.transform(i / size, i % size), lane);
            }
        }
    }
}

} // namespace gr::mzf::precise::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

namespace precise
{
HWY_EXPORT(reduce_batch);

auto reducer()
{
    return HWY_DYNAMIC_DISPATCH(reduce_batch);
}
} // namespace precise

void lattice::reduce_gram(const std::complex<double>* gram, std::size_t count, int size,
                          double delta, std::complex<double>* transform)
{
    precise::reducer()(gram, count, size, delta, transform);
}

} // namespace gr::mzf
#endif
