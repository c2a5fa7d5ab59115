// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/trellis.h"

#include "coding/convolutional.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/trellis.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// The metrics stay in registers only if every loop over them is unrolled.
#define MZF_UNROLLED _Pragma("GCC unroll 8")

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::trellis::HWY_NAMESPACE
{
#if HWY_TARGET == HWY_SCALAR

void survivors_kernel(const Batch& batch, Row* metrics)
{
    find_survivors_plain(batch, metrics);
}

void extrinsics_kernel(const Batch& batch, Row* /*scratch*/, Row* extrinsic, Row* inputs)
{
    find_extrinsics_plain(batch, extrinsic, inputs);
}

#else

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<Level, kWindows * kBlock>;
using Vector = hn::Vec<Tag>;
constexpr Tag kTag;
constexpr int kWindowsAtOnce = hn::MaxLanes(kTag) / kBlock;

// Vector i holds states 8 i to 8 i + 7. Vectors j and j + 4 then make eight butterflies, whose
// branches score m, -m, -m and m. Bit 3 of a state feeds neither code bit, and bit 4 only A, so
// two vectors of m serve all 32 butterflies.
static_assert(code_label(1) == 3 && code_label(64) == 3 && code_label(16) == 0 &&
              code_label(32) == 2);

struct Metrics {
    Vector of[8];
};

struct alignas(16) Block {
    Level lanes[kBlock];
};

template <class Function>
constexpr Block block_of(Function of_lane)
{
    Block block{};
    for (int lane = 0; lane < kBlock; ++lane) {
        block.lanes[lane] = static_cast<Level>(of_lane(lane));
    }
    return block;
}

/// What makes a byte shuffle fetch this lane.
constexpr int from_lane(int lane)
{
    return 0x0202 * lane + 0x0100;
}

/// Sorts butterflies whose labels are XORed with `flip` so that lane i has label i % 4.
constexpr Block by_label(int flip)
{
    Block block{};
    for (int lane = 0; lane < kBlock; ++lane) {
        block.lanes[(code_label(2 * lane) ^ flip) + (lane & 4)] =
            static_cast<Level>(from_lane(lane));
    }
    return block;
}

/// Fetches m from a table with the labels 0, 3, 2 and 1 of two steps.
constexpr Block scores_of(int step, int flip)
{
    return block_of(
        [=](int lane) { return from_lane(4 * step + (4 - (code_label(2 * lane) ^ flip)) % 4); });
}

constexpr Block kScores[2][2] = {{scores_of(0, 0), scores_of(0, 2)},
                                 {scores_of(1, 0), scores_of(1, 2)}};
constexpr Block kMinusPlus = block_of([](int lane) { return lane % 2 * 2 - 1; });
constexpr Block kEvenThenOdd =
    block_of([](int lane) { return from_lane(lane % 4 * 2 + lane / 4); });
constexpr Block kSwapPairs = block_of([](int lane) { return from_lane(lane ^ 1); });
constexpr Block kByLabel[4] = {by_label(0), by_label(1), by_label(2), by_label(3)};

HWY_INLINE Vector repeated(const Block& block)
{
    return hn::LoadDup128(kTag, block.lanes);
}

HWY_INLINE Vector shuffled(Vector v, const Block& order)
{
    return hn::TableLookupBytes(v, repeated(order));
}

HWY_INLINE Vector spread(Vector v, int lane)
{
    return hn::TableLookupBytes(v, hn::Set(kTag, static_cast<Level>(from_lane(lane))));
}

/// Interleaves the lower halves of each block, in units of a `Unit`.
template <class Unit>
HWY_INLINE Vector zip_lower(Vector a, Vector b)
{
    const hn::Repartition<Unit, Tag> units;
    return hn::BitCast(kTag,
                       hn::InterleaveLower(units, hn::BitCast(units, a), hn::BitCast(units, b)));
}

template <class Unit>
HWY_INLINE Vector zip_upper(Vector a, Vector b)
{
    const hn::Repartition<Unit, Tag> units;
    return hn::BitCast(kTag,
                       hn::InterleaveUpper(units, hn::BitCast(units, a), hn::BitCast(units, b)));
}

template <class Unit>
HWY_INLINE Vector zip_max(Vector a, Vector b)
{
    return hn::Max(zip_lower<Unit>(a, b), zip_upper<Unit>(a, b));
}

/// The part of each row that one vector covers.
struct Columns {
    int first;

    HWY_INLINE Vector load(const Row& row) const { return hn::Load(kTag, row.of[first]); }
    HWY_INLINE void store(Vector v, Row& row) const { hn::Store(v, kTag, row.of[first]); }

    HWY_INLINE Metrics load_metrics(const Row* rows) const
    {
        Metrics metrics;
        MZF_UNROLLED
        for (int i = 0; i < 8; ++i) {
            metrics.of[i] = load(rows[i]);
        }
        return metrics;
    }

    HWY_INLINE void store_metrics(const Metrics& metrics, Row* rows) const
    {
        MZF_UNROLLED
        for (int i = 0; i < 8; ++i) {
            store(metrics.of[i], rows[i]);
        }
    }

    HWY_INLINE Metrics edge(const std::array<bool, kWindows>& at_zero,
                            Level elsewhere = INT16_MIN) const
    {
        Row rows[8];
        for (int window = first; window < first + kWindowsAtOnce; ++window) {
            for (Row& row : rows) {
                hn::Store(hn::Set(hn::Full128<Level>(), at_zero[window] ? elsewhere : 0),
                          hn::Full128<Level>(), row.of[window]);
            }
            rows[0].of[window][0] = 0;
        }
        return load_metrics(rows);
    }
};

HWY_INLINE Vector best_of(const Metrics& metrics)
{
    const Vector* v = metrics.of;
    Vector best = hn::Max(hn::Max(hn::Max(v[0], v[1]), hn::Max(v[2], v[3])),
                          hn::Max(hn::Max(v[4], v[5]), hn::Max(v[6], v[7])));
    const hn::Repartition<std::int32_t, Tag> pairs;
    best = hn::Max(best, hn::BitCast(kTag, hn::Shuffle1032(hn::BitCast(pairs, best))));
    best = hn::Max(best, hn::BitCast(kTag, hn::Shuffle2301(hn::BitCast(pairs, best))));
    return hn::Max(best, shuffled(best, kSwapPairs));
}

/// Makes the best metric 0. Hopeless ones saturate, which does no harm.
HWY_INLINE void normalise(Metrics& metrics)
{
    const Vector best = best_of(metrics);
    MZF_UNROLLED
    for (Vector& metric : metrics.of) {
        metric = hn::SaturatedSub(metric, best);
    }
}

/// Viterbi's metrics cannot overflow, and plain sums are quicker than saturated ones.
enum class Recursion : std::uint8_t { viterbi, bcjr, bcjr_with_priors };

/// The branches of one group's steps.
template <Recursion kKind>
class Branches
{
public:
    HWY_INLINE Branches(const Batch& batch, Columns columns, int group)
    {
        constexpr int kShift = kKind == Recursion::viterbi ? kOriginBits : 0;
        const Vector ab = hn::ShiftLeft<kShift>(columns.load(batch.levels[group]));
        const Vector ba = shuffled(ab, kSwapPairs);
        const Vector alike = hn::Mul(hn::Add(ab, ba), repeated(kMinusPlus));
        const Vector unlike = hn::Sub(ab, ba);
        tables_[0] = zip_lower<std::int32_t>(alike, unlike);
        tables_[1] = zip_upper<std::int32_t>(alike, unlike);
        penalties_ =
            kKind == Recursion::bcjr_with_priors ? columns.load(batch.penalties[group]) : ab;
    }

    HWY_INLINE Vector score(int step, int butterflies) const
    {
        return shuffled(tables_[step / 2], kScores[step % 2][butterflies / 2]);
    }

    HWY_INLINE Vector with_prior(Vector metric, int step, int input) const
    {
        return kKind == Recursion::bcjr_with_priors
                   ? minus(metric, spread(penalties_, 2 * step + input))
                   : metric;
    }

    static HWY_INLINE Vector plus(Vector a, Vector b)
    {
        return kKind == Recursion::viterbi ? hn::Add(a, b) : hn::SaturatedAdd(a, b);
    }
    static HWY_INLINE Vector minus(Vector a, Vector b)
    {
        return kKind == Recursion::viterbi ? hn::Sub(a, b) : hn::SaturatedSub(a, b);
    }

private:
    Vector tables_[2];
    Vector penalties_;
};

template <Recursion kKind>
HWY_INLINE Metrics step_forward(const Metrics& from, const Branches<kKind>& branches, int step)
{
    using B = Branches<kKind>;
    Metrics to;
    MZF_UNROLLED
    for (int j = 0; j < 4; ++j) {
        const Vector m = branches.score(step, j);
        const Vector low = from.of[j];
        const Vector high = from.of[j + 4];
        const Vector zero =
            branches.with_prior(hn::Max(B::plus(low, m), B::minus(high, m)), step, 0);
        const Vector one =
            branches.with_prior(hn::Max(B::minus(low, m), B::plus(high, m)), step, 1);
        to.of[2 * j] = zip_lower<Level>(zero, one);
        to.of[2 * j + 1] = zip_upper<Level>(zero, one);
    }
    return to;
}

template <Recursion kKind>
HWY_INLINE void cross_group(Metrics& metrics, const Branches<kKind>& branches)
{
    MZF_UNROLLED
    for (int step = 0; step < kGroupSteps; ++step) {
        metrics = step_forward(metrics, branches, step);
    }
}

/// The best whole paths through one step. Lane i has label i % 4, or delayed input i % 2.
struct BestPaths {
    Vector by_label;
    Vector by_input;
};

template <Recursion kKind>
HWY_INLINE BestPaths step_back(Metrics& metrics, const Branches<kKind>& branches, int step,
                               const Metrics& before)
{
    const Metrics after = metrics;
    Vector straight[4]; // paths on the branches that score m
    Vector crossed[4];
    MZF_UNROLLED
    for (int j = 0; j < 4; ++j) {
        const Vector m = branches.score(step, j);
        const Vector first = shuffled(after.of[2 * j], kEvenThenOdd);
        const Vector second = shuffled(after.of[2 * j + 1], kEvenThenOdd);
        const Vector zero = branches.with_prior(zip_lower<std::int64_t>(first, second), step, 0);
        const Vector one = branches.with_prior(zip_upper<std::int64_t>(first, second), step, 1);
        const Vector low_zero = hn::SaturatedAdd(zero, m);
        const Vector low_one = hn::SaturatedSub(one, m);
        const Vector high_zero = hn::SaturatedSub(zero, m);
        const Vector high_one = hn::SaturatedAdd(one, m);
        metrics.of[j] = hn::Max(low_zero, low_one);
        metrics.of[j + 4] = hn::Max(high_zero, high_one);
        const Vector low = before.of[j];
        const Vector high = before.of[j + 4];
        straight[j] = hn::Max(hn::SaturatedAdd(low, low_zero), hn::SaturatedAdd(high, high_one));
        crossed[j] = hn::Max(hn::SaturatedAdd(low, low_one), hn::SaturatedAdd(high, high_zero));
    }
    // By what their labels are XORed with.
    const Vector paths[4] = {hn::Max(straight[0], straight[1]), hn::Max(crossed[2], crossed[3]),
                             hn::Max(straight[2], straight[3]), hn::Max(crossed[0], crossed[1])};
    return {hn::Max(hn::Max(shuffled(paths[0], kByLabel[0]), shuffled(paths[1], kByLabel[1])),
                    hn::Max(shuffled(paths[2], kByLabel[2]), shuffled(paths[3], kByLabel[3]))),
            zip_max<Level>(hn::Max(paths[0], paths[3]), hn::Max(paths[1], paths[2]))};
}

/// From each step's best paths by label, to the margin of 1 over 0 in each step's A and B.
HWY_INLINE Vector margins(const Vector (&steps)[kGroupSteps])
{
    const Vector early = zip_max<Level>(steps[0], steps[1]);
    const Vector late = zip_max<Level>(steps[2], steps[3]);
    const Vector a_zero = zip_lower<std::int32_t>(early, late);
    const Vector a_one = zip_upper<std::int32_t>(early, late);
    const Vector by_a = zip_max<std::int64_t>(a_zero, a_one);
    const Vector by_b = hn::Max(a_zero, a_one);
    return hn::SaturatedSub(zip_upper<Level>(by_a, by_b), zip_lower<Level>(by_a, by_b));
}

void survivors_kernel(const Batch& shared, Row* kept)
{
    constexpr int kWeight = 1 << kOriginBits;
    static constexpr Block kFirstOrigins =
        block_of([](int lane) { return kViterbiBest * kWeight + lane / 4; });
    const Batch batch = shared; // a copy, which no store can alias
    const Vector no_origin = hn::Set(kTag, -kWeight);
    for (Columns columns{0}; columns.first < batch.windows; columns.first += kWindowsAtOnce) {
        Metrics metrics = columns.edge(batch.starts_at_zero, -kViterbiHandicap * kWeight);
        for (int group = 0; group < batch.groups; ++group) {
            Vector fresh = hn::Sub(repeated(kFirstOrigins), hn::And(best_of(metrics), no_origin));
            MZF_UNROLLED
            for (Vector& metric : metrics.of) {
                metric = hn::Add(hn::And(metric, no_origin), fresh);
                fresh = hn::Add(fresh, hn::Set(kTag, kBlock / 4));
            }
            cross_group(metrics, Branches<Recursion::viterbi>(batch, columns, group));
            columns.store_metrics(metrics, kept + 8 * group);
        }
    }
}

/// Takes `metrics` back through a group, and writes its results. `kept` are those at its start.
template <Recursion kKind>
HWY_INLINE void cross_back(Metrics& metrics, const Batch& batch, Columns columns, int group,
                           const Row* kept, Row& extrinsic, Row& inputs)
{
    const Branches<kKind> branches(batch, columns, group);
    Metrics before[kGroupSteps];
    before[0] = columns.load_metrics(kept);
    MZF_UNROLLED
    for (int step = 1; step < kGroupSteps; ++step) {
        before[step] = step_forward(before[step - 1], branches, step - 1);
    }
    Vector by_label[kGroupSteps];
    Vector by_input[kGroupSteps];
    MZF_UNROLLED
    for (int step = kGroupSteps - 1; step >= 0; --step) {
        const BestPaths best = step_back(metrics, branches, step, before[step]);
        by_label[step] = best.by_label;
        by_input[step] = best.by_input;
    }
    const Vector levels = columns.load(batch.levels[group]);
    columns.store(hn::SaturatedSub(margins(by_label), hn::Add(levels, levels)), extrinsic);
    columns.store(margins(by_input), inputs);
}

/// Keeps the forward metrics once a group and computes the rest again, to stay in the cache.
HWY_NOINLINE void forward_and_back(const Batch batch, Columns columns, Row* kept, Row* extrinsic,
                                   Row* inputs)
{
    // Mostly only the tail is known.
    const auto has_priors = [&](int group) HWY_ATTR {
        return batch.penalties != nullptr &&
               !hn::AllTrue(kTag, columns.load(batch.penalties[group]) == hn::Zero(kTag));
    };
    Metrics metrics = columns.edge(batch.starts_at_zero);
    for (int group = 0; group < batch.groups; ++group) {
        columns.store_metrics(metrics, kept + 8 * group);
        if (has_priors(group)) {
            cross_group(metrics, Branches<Recursion::bcjr_with_priors>(batch, columns, group));
        } else {
            cross_group(metrics, Branches<Recursion::bcjr>(batch, columns, group));
        }
        normalise(metrics);
    }
    metrics = columns.edge(batch.ends_at_zero);
    for (int group = batch.groups - 1; group >= 0; --group) {
        if (has_priors(group)) {
            cross_back<Recursion::bcjr_with_priors>(
                metrics, batch, columns, group, kept + 8 * group, extrinsic[group], inputs[group]);
        } else {
            cross_back<Recursion::bcjr>(metrics, batch, columns, group, kept + 8 * group,
                                        extrinsic[group], inputs[group]);
        }
        normalise(metrics);
    }
}

void extrinsics_kernel(const Batch& batch, Row* scratch, Row* extrinsic, Row* inputs)
{
    for (Columns columns{0}; columns.first < batch.windows; columns.first += kWindowsAtOnce) {
        forward_and_back(batch, columns, scratch, extrinsic, inputs);
    }
}

#endif
} // namespace gr::mzf::trellis::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf::trellis
{

HWY_EXPORT(survivors_kernel);
HWY_EXPORT(extrinsics_kernel);

void find_survivors(const Batch& batch, Row* metrics)
{
    HWY_DYNAMIC_DISPATCH(survivors_kernel)(batch, metrics);
}

void find_extrinsics(const Batch& batch, Row* scratch, Row* extrinsic, Row* inputs)
{
    HWY_DYNAMIC_DISPATCH(extrinsics_kernel)(batch, scratch, extrinsic, inputs);
}

} // namespace gr::mzf::trellis
#endif
