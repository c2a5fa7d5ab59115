// SPDX-License-Identifier: GPL-3.0-or-later
// Exact max-log costs by a single-tree-search sphere decoder. LORD gives the first radius, and a
// node's children lie side by side in the SIMD lanes.

#if defined(MZF_DETECTION_SOFT_ML_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SOFT_ML_INL_H
#undef MZF_DETECTION_SOFT_ML_INL_H
#else
#define MZF_DETECTION_SOFT_ML_INL_H
#endif

#include "detection/kernels/lord-inl.h"
#include "support/samples.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// Lowers, for one vector, the least cost of each member of each stream, less that member's prior.
///
/// A vector matters if, with one bit's prior left out, it costs less than the radius. So paths are
/// pruned by their *relaxed* cost: the total less the largest prior that they contradict.
class SoftSearch
{
public:
    /// Vectors that cost `margin` more than the best do not matter.
    SoftSearch(const Job& job, const AlphabetSizes* own, float margin)
        : job_(job), margin_(margin), layout_(job.layout), sizes_(job.alphabets.widest()),
          own_(own), size_(layout_.n_tx), padded_(std::max(sizes_.cells, kWidth)),
          grids_(job.alphabets.is_mixed() ? size_ : 1),
          points_(take<float>(job, grids_ * kPointFields * padded_)),
          labels_(take<std::int32_t>(job, grids_ * padded_)),
          largest_(take<float>(job, size_ * padded_)), others_(take<float>(job, size_ * padded_)),
          children_(take<float>(job, size_ * padded_)), least_(take<float>(job, size_ * padded_)),
          last_priors_(take<float>(job, sizes_.table_size())),
          last_least_(take<Float>(job, sizes_.table_size()))
    {
        for (int grid = 0; grid < grids_; ++grid) {
            float* points = points_ + grid * kPointFields * padded_;
            const auto narrowness = static_cast<float>(job.alphabets.narrowness(grid));
            for (int cell = 0; cell < padded_; ++cell) {
                const bool real = cell < own[grid].cells;
                const Sample point = real ? job.alphabets[grid].places()[cell] : 0;
                points[kRe * padded_ + cell] = point.real();
                points[kIm * padded_ + cell] = point.imag();
                points[kEnergy * padded_ + cell] = std::norm(point) * narrowness;
                most_energy_[grid] = std::max(most_energy_[grid], points[kEnergy * padded_ + cell]);
                points[kPadding * padded_ + cell] = real ? 0 : HUGE_VALF;
                labels_[grid * padded_ + cell] = real ? job.alphabets[grid].labels()[cell] : 0;
            }
        }
    }

    /// All but `weights` point into SIMD vectors, at this vector's lane.
    struct Vector {
        const float* weights;
        const float* estimates;     ///< by stream, then axis
        const float* bit_priors;    ///< by stream, then bit, then value; or null
        const float* member_priors; ///< a table for each stream
        float* marginals;           ///< likewise
        float radius;
    };

    /// Returns false if max_nodes ended it.
    template <bool kPriors>
    HWY_NOINLINE bool run(const Vector& vector)
    {
        load<kPriors>(vector);
        // A node of a large alphabet is that much more work.
        nodes_left_ = job_.max_nodes / std::max(1, sizes_.cells / 16);
        radius_ = vector.radius;
        expand<kPriors>(0, 0, 0);
        store<kPriors>(vector);
        return nodes_left_ >= 0;
    }

private:
    /// False once max_nodes is spent.
    HWY_INLINE bool take_node()
    {
        if (HWY_UNLIKELY(--nodes_left_ % kWorkBetweenChecks == 1)) {
            interruption_point();
        }
        return nodes_left_ >= 0;
    }

    enum PointField { kRe, kIm, kEnergy, kPadding, kPointFields };
    struct Layer {
        int stream, grid;
        int padded; ///< its cells, to fill a SIMD vector
        float weight, floor;
        const float* couplings;
        const float* points;
    };
    using Centres = std::array<std::complex<float>, kMaxStreams>;

    /// By cell.
    HWY_INLINE const float* points(int k, PointField field) const
    {
        return layers_[k].points + field * padded_;
    }
    HWY_INLINE const AlphabetSizes& sizes_of(int k) const { return own_[layers_[k].stream]; }

    static HWY_INLINE float least_lane(Float values)
    {
        return hn::GetLane(hn::MinOfLanes(Floats(), values));
    }

    template <bool kPriors>
    HWY_INLINE void load(const Vector& vector)
    {
        const float* weights = vector.weights;
        int root = 0;
        for (int other = 1; other < size_; ++other) {
            if (weights[layout_.layer(other, 0) + kWeight] >
                weights[layout_.layer(root, 0) + kWeight]) {
                root = other;
            }
        }
        energy_weight_ = weights[layout_.energy_weight];
        float floor = 0; // the least that the layers after this one can add
        for (int k = size_ - 1; k >= 0; --k) {
            const float* fields = weights + layout_.layer(root, k);
            // Weights can come from a message, so the stream number is not taken on trust.
            const bool valid = fields[kStream] >= 0 && fields[kStream] < static_cast<float>(size_);
            const int stream = valid ? static_cast<int>(fields[kStream]) : 0;
            const int grid = grids_ > 1 ? stream : 0;
            layers_[k] = {stream,
                          grid,
                          std::max(own_[stream].cells, kWidth),
                          fields[kWeight],
                          floor,
                          fields + kCouplings,
                          points_ + grid * kPointFields * padded_};
            floor -= energy_weight_ * most_energy_[grid];
            centres_[0][k] = {vector.estimates[2 * stream * kWidth],
                              vector.estimates[(2 * stream + 1) * kWidth]};
            for (int at = 0; k + 1 < size_ && at < layers_[k].padded; at += kWidth) {
                hn::Store(splat(HUGE_VALF), Floats(), least_ + k * padded_ + at);
                if (kPriors) {
                    load_priors(vector.bit_priors + 2 * stream * sizes_.bits * kWidth, k, at);
                }
            }
        }
        const int members = sizes_.table_size();
        last_ = sizes_of(size_ - 1);
        last_energy_weight_ = energy_weight_;
        if (grids_ > 1) {
            last_energy_weight_ *=
                static_cast<float>(job_.alphabets.narrowness(layers_[size_ - 1].stream));
        }
        for (int member = 0; member < last_.table_size(); ++member) {
            last_least_[member] = splat(HUGE_VALF);
            if (kPriors) {
                last_priors_[member] =
                    vector.member_priors[(layers_[size_ - 1].stream * members + member) * kWidth];
            }
        }
    }

    /// Each cell's largest contradicted prior, and the sum of its others.
    HWY_INLINE void load_priors(const float* bits, int k, int at) const
    {
        const Int labels = hn::Load(Ints(), labels_ + layers_[k].grid * padded_ + at);
        const int count = sizes_of(k).bits;
        Float largest = splat(0);
        Float others = splat(0);
        for (int bit = 0; bit < count; ++bit) {
            const auto set = hn::TestBit(labels, splat_int(1 << (count - 1 - bit)));
            const Float cost =
                hn::IfThenElse(hn::RebindMask(Floats(), set), splat(bits[(2 * bit + 1) * kWidth]),
                               splat(bits[2 * bit * kWidth]));
            others += hn::Min(largest, cost);
            largest = hn::Max(largest, cost);
        }
        hn::Store(largest, Floats(), largest_ + k * padded_ + at);
        hn::Store(others, Floats(), others_ + k * padded_ + at);
    }

    template <bool kPriors>
    HWY_INLINE void store(const Vector& vector) const
    {
        const int members = sizes_.table_size();
        for (int k = 0; k < size_; ++k) {
            const AlphabetSizes sizes = sizes_of(k);
            float* marginals = vector.marginals + layers_[k].stream * members * kWidth;
            const float* priors = vector.member_priors + layers_[k].stream * members * kWidth;
            const float* least = least_ + k * padded_;
            if (k + 1 == size_ || sizes.parts == 1) {
                for (int member = 0; member < sizes.table_size(); ++member) {
                    marginals[member * kWidth] =
                        k + 1 == size_ ? least_lane(last_least_[member]) : least[member];
                }
                continue;
            }
            for (int a = 0; a < sizes.levels; ++a) {
                float by_i = HUGE_VALF;
                float by_q = HUGE_VALF;
                for (int b = 0; b < sizes.levels; ++b) {
                    by_i = std::min(by_i, least[a * sizes.levels + b] +
                                              (kPriors ? priors[(sizes.levels + b) * kWidth] : 0));
                    by_q = std::min(by_q, least[b * sizes.levels + a] +
                                              (kPriors ? priors[b * kWidth] : 0));
                }
                marginals[a * kWidth] = by_i;
                marginals[(sizes.levels + a) * kWidth] = by_q;
            }
        }
    }

    /// kWidth children of a node.
    struct Children {
        Value error;
        Float cost; ///< this layer's, without priors
        hn::Mask<Floats> inside;
    };

    template <bool kPriors>
    HWY_INLINE Children children(int k, int at, float relaxed, float forgiven) const
    {
        const std::complex<float> centre = centres_[k][k];
        const Value error{splat(centre.real()) - hn::Load(Floats(), points(k, kRe) + at),
                          splat(centre.imag()) - hn::Load(Floats(), points(k, kIm) + at)};
        const Float cost = hn::MulAdd(splat(layers_[k].weight), squared(error),
                                      hn::NegMulAdd(splat(energy_weight_),
                                                    hn::Load(Floats(), points(k, kEnergy) + at),
                                                    hn::Load(Floats(), points(k, kPadding) + at)));
        Float bound = cost;
        if (kPriors) {
            bound += hn::Load(Floats(), others_ + k * padded_ + at) +
                     hn::Min(hn::Load(Floats(), largest_ + k * padded_ + at), splat(forgiven));
        }
        return {error, cost, bound < splat(radius_ - layers_[k].floor - relaxed)};
    }

    /// The path so far costs relaxed + forgiven. Returns the least that layers k on add to that.
    template <bool kPriors>
    float expand(int k, float relaxed, float forgiven)
    {
        float best = HUGE_VALF;
        if (!take_node()) {
            return best;
        }
        const int size = size_;
        for (int at = 0; at < layers_[k].padded; at += kWidth) {
            const Children found = children<kPriors>(k, at, relaxed, forgiven);
            float* costs = children_ + k * padded_;
            hn::Store(found.cost, Floats(), costs + at);
            for (std::uint32_t left = lanes_of(found.inside); left != 0; left &= left - 1) {
                const int cell = at + static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero32(left));
                const float largest = kPriors ? largest_[k * padded_ + cell] : 0;
                const float others = kPriors ? others_[k * padded_ + cell] : 0;
                const float cost = costs[cell];
                const float next = relaxed + cost + others + std::min(largest, forgiven);
                const Sample error =
                    centres_[k][k] - Sample(points(k, kRe)[cell], points(k, kIm)[cell]);
                for (int j = k + 1; j < size; ++j) {
                    const float* coupling = layers_[j].couplings + 2 * k;
                    centres_[k + 1][j] = centres_[k][j] - times({coupling[0], coupling[1]}, error);
                }
                const float below =
                    cost + (k + 3 == size
                                ? finish<kPriors>(next, std::max(largest, forgiven))
                                : expand<kPriors>(k + 1, next, std::max(largest, forgiven)));
                float& least = least_[k * padded_ + cell];
                least = std::min(least, relaxed + forgiven + below);
                best = std::min(best, below + others + largest);
            }
        }
        radius_ = std::min(radius_, relaxed + forgiven + best + margin_);
        return best;
    }

    /// The last two layers at once: the last one's minima need no search.
    template <bool kPriors>
    HWY_INLINE float finish(float relaxed, float forgiven)
    {
        if (!take_node()) {
            return HUGE_VALF;
        }
        const int k = size_ - 2;
        const Layer& last = layers_[k + 1];
        const Value coupling{splat(last.couplings[2 * k]), splat(last.couplings[2 * k + 1])};
        const Float above = splat(relaxed + forgiven);
        Float best = splat(HUGE_VALF);
        for (int at = 0; at < layers_[k].padded; at += kWidth) {
            const Children found = children<kPriors>(k, at, relaxed, forgiven);
            // For 16 children, a mispredicted branch would cost more than the work it saves.
            if (padded_ > 16 && hn::AllFalse(Floats(), found.inside)) {
                continue;
            }
            const Value centre =
                minus_product({splat(centres_[k][k + 1].real()), splat(centres_[k][k + 1].imag())},
                              coupling, found.error);
            Float cost = found.cost;
            if (kPriors) {
                cost += hn::Load(Floats(), others_ + k * padded_ + at) +
                        hn::Load(Floats(), largest_ + k * padded_ + at);
            }
            const Float below = last_layer<kPriors>(centre, above + cost);
            float* least = least_ + k * padded_ + at;
            hn::Store(hn::Min(hn::Load(Floats(), least), above + found.cost + below), Floats(),
                      least);
            best = hn::Min(best, cost + below);
        }
        return least_lane(best);
    }

    template <bool kPriors>
    HWY_INLINE Float last_layer(Value centre, Float above) const
    {
        if (sizes_.parts == 1) {
            return last_layer_by_cell<kPriors>(centre, above);
        }
        return last_.levels == 4 ? last_layer_by_axis<kPriors, 4>(centre, above)
                                 : last_layer_by_axis<kPriors, 0>(centre, above);
    }

    template <bool kPriors>
    HWY_INLINE Float last_layer_by_cell(Value centre, Float above) const
    {
        const Float weight = splat(layers_[size_ - 1].weight);
        Float best = splat(HUGE_VALF);
        for (int cell = 0; cell < last_.cells; ++cell) {
            const Float cost =
                hn::MulSub(weight,
                           squared({centre.re - splat(points(size_ - 1, kRe)[cell]),
                                    centre.im - splat(points(size_ - 1, kIm)[cell])}),
                           splat(energy_weight_ * points(size_ - 1, kEnergy)[cell]));
            last_least_[cell] = hn::Min(last_least_[cell], above + cost);
            best = hn::Min(best, kPriors ? cost + splat(last_priors_[cell]) : cost);
        }
        return best;
    }

    /// kLevels is 0 where it is not known in advance.
    template <bool kPriors, int kLevels>
    HWY_INLINE Float last_layer_by_axis(Value centre, Float above) const
    {
        const int levels = kLevels > 0 ? kLevels : last_.levels;
        const Float weight = splat(layers_[size_ - 1].weight);
        Float* HWY_RESTRICT least = last_least_;
        Float costs[2][kLevels > 0 ? kLevels : kMaxAxisLevels];
        Float best[2] = {splat(HUGE_VALF), splat(HUGE_VALF)};
        for (int level = 0; level < levels; ++level) {
            const float x = static_cast<float>(level) - 0.5F * static_cast<float>(levels - 1);
            const Float bonus = splat(last_energy_weight_) * splat(x * x);
            for (int axis = 0; axis < 2; ++axis) {
                const Float miss = (axis == 0 ? centre.re : centre.im) - splat(x);
                const Float cost = hn::MulSub(weight * miss, miss, bonus);
                costs[axis][level] = cost;
                best[axis] = hn::Min(
                    best[axis], kPriors ? cost + splat(last_priors_[axis * levels + level]) : cost);
            }
        }
        for (int axis = 0; axis < 2; ++axis) {
            const Float rest = above + best[1 - axis];
            for (int level = 0; level < levels; ++level) {
                least[axis * levels + level] =
                    hn::Min(least[axis * levels + level], rest + costs[axis][level]);
            }
        }
        return best[0] + best[1];
    }

    const Job& job_;
    const float margin_;
    const WeightLayout layout_;
    const AlphabetSizes sizes_;      ///< the widest
    const AlphabetSizes* const own_; ///< by stream
    const int size_;
    const int padded_;    ///< the widest's cells, to fill a SIMD vector
    const int grids_;     ///< one, or one for each stream
    float* const points_; ///< by grid, then field, then cell; energies are times the narrowness
    std::int32_t* const labels_; ///< by grid, then cell
    // By layer, then cell:
    float *const largest_, *const others_, *const children_, *const least_;
    // By member of the last layer:
    float* const last_priors_;
    Float* const last_least_;

    std::array<float, kMaxStreams> most_energy_{}; ///< by grid
    std::array<Layer, kMaxStreams> layers_;
    std::array<Centres, kMaxStreams> centres_; ///< of the later layers, at each depth
    AlphabetSizes last_ = sizes_;              ///< of the last layer
    float energy_weight_ = 0;
    float last_energy_weight_ = 0;
    float radius_ = 0;
    std::int64_t nodes_left_ = 0;
};

/// For three streams or more; with fewer, LORD is exact.
template <int kStreams>
class SoftMl
{
public:
    explicit SoftMl(const Job& job)
        : lord_(job), job_(job), sizes_(job.alphabets.widest()), size_(job.layout.n_tx),
          search_(job, lord_.tables().own, job.output == Output::llr ? job.llr_clip : 0),
          marginals_(take<Float>(job, size_ * sizes_.table_size())),
          work_(take<Float>(job, 3 * sizes_.members))
    {
    }

    void weigh(const Group& group, BitCost* bits)
    {
        lord_.weigh(group, bits);
        if (group.priors != nullptr) {
            improve<true>(group, bits);
        } else {
            improve<false>(group, bits);
        }
    }

    /// For free points, which have one part: LORD's decision, unless the search finds a better.
    void decide(const Group& group, Levels* levels)
    {
        lord_.decide(group, levels);
        const Float radius = lord_.least_cost();
        search<false>(group, radius);
        for (int k = 0; k < size_; ++k) {
            Float least = radius;
            Int& best = levels[k].i[group.index];
            for (int cell = 0; cell < job_.alphabets[k].order(); ++cell) {
                const Float cost = marginals_[k * sizes_.cells + cell];
                best = hn::IfThenElse(hn::RebindMask(Ints(), cost < least), splat_int(cell), best);
                least = hn::Min(cost, least);
            }
        }
    }

private:
    template <bool kPriors>
    void improve(const Group& group, BitCost* bits)
    {
        Float radius = splat(-HUGE_VALF);
        for (int k = 0; k < size_; ++k) {
            const BitCost* own = bits + k * sizes_.bits;
            for (int bit = 0; bit < job_.alphabets[k].bits(); ++bit) {
                radius = hn::Max(radius, hn::Max(own[bit].zero, own[bit].one));
            }
        }
        radius = hn::Min(radius, lord_.least_cost() + splat(job_.llr_clip));
        search<kPriors>(group, radius);
        for (int k = 0; k < size_; ++k, bits += sizes_.bits) {
            BitCost found[kMaxBits];
            marginalise_tables<true, kPriors>(
                job_.alphabets[k], marginals_ + k * sizes_.table_size(),
                kPriors ? group.priors + k * sizes_.bits : nullptr, work_, found);
            for (int bit = 0; bit < job_.alphabets[k].bits(); ++bit) {
                bits[bit].zero = hn::Min(bits[bit].zero, found[bit].zero);
                bits[bit].one = hn::Min(bits[bit].one, found[bit].one);
            }
        }
    }

    /// Fills `marginals_`, as far as they lie within the radius.
    template <bool kPriors>
    void search(const Group& group, Float radius)
    {
        std::fill_n(marginals_, size_ * sizes_.table_size(), splat(HUGE_VALF));

        const auto usable = hn::And(hn::IsFinite(radius), hn::FirstN(Floats(), group.count));
        for (std::uint32_t left = lanes_of(usable); left != 0; left &= left - 1) {
            const int lane = static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero32(left));
            const auto in_lane = [lane](const void* vectors) {
                return static_cast<const float*>(vectors) + lane;
            };
            const float* weights =
                job_.weights + (group.first + lane) % job_.subcarriers * job_.layout.size;
            // Zero weights would make every branch look as good as any other.
            if (weights[job_.layout.layer(0, 0) + kWeight] > 0) {
                const bool whole = search_.run<kPriors>(
                    {weights, in_lane(lord_.tables().estimates),
                     kPriors ? in_lane(group.priors) : nullptr, in_lane(lord_.tables().priors),
                     reinterpret_cast<float*>(marginals_) + lane, *in_lane(&radius)});
                ++job_.counts.searched;
                job_.counts.cut_off += whole ? 0 : 1;
            }
        }
    }

    Lord<kStreams> lord_;
    const Job& job_;
    const AlphabetSizes sizes_;
    const int size_;
    SoftSearch search_;
    Float* const marginals_; ///< a table for each stream
    Float* const work_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
