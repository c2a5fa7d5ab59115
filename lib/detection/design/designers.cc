// SPDX-License-Identifier: GPL-3.0-or-later
// Compiled once for each kind of lane.
#include "detection/design/designers.h"

#include "support/transpose.h"

#include <optional>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/design/designers.cc"
#include <hwy/foreach_target.h>

#include "detection/design/gram_designer-inl.h"
#include "detection/design/lattice_designer-inl.h"
#include "detection/design/row_designer-inl.h"
#include "detection/design/successive_designer-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// The other targets lack the fused multiply-add that keeps single precision's rounding small.
inline constexpr bool kIsServed = kIsPrecise || kLanes >= 8 || (HWY_ARCH_ARM && kLanes > 1);

HWY_NOINLINE void copy_weights(const Scalar* weights, const Status* status, int size, Group group,
                               const Design& design)
{
    if constexpr (!kIsPrecise) {
        return transpose_floats(reinterpret_cast<const float*>(weights), kLanes,
                                design.weights_of(group[0], size), size, size, group.used);
    }
    for (int lane = 0; lane < group.used; ++lane) {
        float* const to = design.weights_of(group[lane], size);
        const bool usable = is_usable(status[lane]);
        for (int i = 0; i < size; ++i) {
            to[i * design.lanes] = usable ? static_cast<float>(weights[i * kLanes + lane]) : 0;
        }
    }
}

inline void copy_figures(LaneDesign& lanes, int lane, Status status, std::size_t channel,
                         const Design& design)
{
    const int rows = lanes.half_q.rows();
    const bool usable = is_usable(status);
    design.status[channel] = status;
    for (int row = 0; design.snr != nullptr && row < rows; ++row) {
        design.snr[channel * rows + row] = usable ? lane_of(lanes.snr[row], lane) : 0;
    }
    if (design.q == nullptr) {
        return;
    }
    std::int32_t* q = design.q + channel * rows * lanes.half_q.cols() * 2;
    const auto doubled = [usable](double half) {
        return usable && std::abs(half) < 1e9 ? static_cast<std::int32_t>(2 * half) : 0;
    };
    for (int row = 0; row < rows; ++row) {
        for (int j = 0; j < lanes.half_q.cols(); ++j) {
            *q++ = doubled(lane_of(lanes.half_q(row, j).re, lane));
            *q++ = doubled(lane_of(lanes.half_q(row, j).im, lane));
        }
    }
}

template <class LaneDesigner>
#if MZF_UNROLL
HWY_FLATTEN
#endif
    HWY_NOINLINE void
    design_with(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                const NoiseModel& noise, const Design& design)
{
    const WeightLayout& layout = problem.layout;
    lattice::Arena& arena = scratch.arena;
    arena.rewind();
    LinearFrontEnd front(arena, problem, noise);
    LaneDesign lanes(arena, problem);
    LaneDesigner designer(arena, problem);
    Scalar* const staged = arena.take<Scalar>(layout.size * kLanes);
    std::optional<MatchedFilter> equalizer;
    if (kIsPrecise && layout.has_matched_rows && equalizes_by_cancelling(layout.kernel)) {
        equalizer.emplace(arena, layout);
    }
    std::vector<std::size_t>& chosen = scratch.chosen;
    const auto group_at = [&](std::size_t first) {
        return Group{&chosen[first],
                     static_cast<int>(std::min<std::size_t>(kLanes, chosen.size() - first))};
    };
    std::size_t hard = 0;
    front.channel.fetch(channels, group_at(0));
    for (std::size_t done = 0; done < chosen.size(); done += kLanes) {
        const Group group = group_at(done);
        front.load(group);
        if (done + kLanes < chosen.size()) {
            front.channel.fetch(channels, group_at(done + kLanes));
        }
        const bool is_in_place = !kIsPrecise && design.lanes > 1;
        lanes.weights = is_in_place
                            ? reinterpret_cast<Scalar*>(design.weights_of(group[0], layout.size))
                            : staged;
        lanes.stride = is_in_place ? design.lanes : kLanes;
        designer.design(front, group.used, lanes);
        if (kIsPrecise && equalizer) {
            front.solve(FrontEnd::lmmse);
            equalizer->find(front);
            equalizer->write_equalizer(layout, lanes);
        }
        if (design.weights != nullptr && !is_in_place) {
            copy_weights(staged, kIsPrecise ? front.channel.status.data() : nullptr, layout.size,
                         group, design);
        }
        if constexpr (kIsPrecise) {
            for (int lane = 0; lane < group.used; ++lane) {
                copy_figures(lanes, lane, front.channel.status[lane], group[lane], design);
            }
        } else if (HWY_UNLIKELY(any(front.hard))) {
            Real flags = hn::IfThenElseZero(front.hard, all(1));
            for (int lane = 0; lane < group.used; ++lane) {
                if (lane_of(flags, lane) != 0) {
                    chosen[hard++] = group[lane];
                }
            }
        }
    }
    chosen.resize(hard);
    scratch.cut_off += lanes.cut_off;
}

template <bool kCompiles = kIsServed>
void choose_designer(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                     const NoiseModel& noise, const Design& design)
{
    if constexpr (kCompiles) {
        switch (problem.designer) {
        case Designer::zf_rows:
        case Designer::lmmse_rows:
            return design_with<LinearDesigner>(problem, scratch, channels, noise, design);
        case Designer::modulus_rows:
            return design_with<ModulusDesigner>(problem, scratch, channels, noise, design);
        case Designer::lattice:
            return design_with<LatticeDesigner>(problem, scratch, channels, noise, design);
        case Designer::layers:
            return design_with<LayerDesigner>(problem, scratch, channels, noise, design);
        case Designer::successive:
            return design_with<SuccessiveDesigner>(problem, scratch, channels, noise, design);
        case Designer::gram:
            if constexpr (kCompiles && kFixedSize == 0) {
                return design_with<GramDesigner>(problem, scratch, channels, noise, design);
            }
        }
    }
}

void design_channels(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                     const NoiseModel& noise, const Design& design)
{
    choose_designer(problem, scratch, channels, noise, design);
}

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{
namespace MZF_LANES
{
HWY_EXPORT(design_channels);

auto designer()
{
    return HWY_DYNAMIC_DISPATCH(design_channels);
}
} // namespace MZF_LANES

template <>
void design_chosen<MZF_LANES::Kind>(const Problem& problem, Optimizer::Scratch& scratch,
                                    Channels channels, const NoiseModel& noise,
                                    const Design& design)
{
    if (!scratch.chosen.empty()) {
        MZF_LANES::designer()(problem, scratch, channels, noise, design);
    }
}

} // namespace gr::mzf
#endif
