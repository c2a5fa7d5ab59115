// SPDX-License-Identifier: GPL-3.0-or-later
// Predicts, from the row variances, where the linear detector beats the modulus.

#if defined(MZF_DETECTION_FALLBACK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_FALLBACK_INL_H
#undef MZF_DETECTION_FALLBACK_INL_H
#else
#define MZF_DETECTION_FALLBACK_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/design/lane_design-inl.h"
#include "detection/information.h"
#include "support/decay-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// The modulus rows of a design, indexed by set, then stream.
struct ModulusRows {
    HWY_INLINE ModulusRows(lattice::Arena& arena, int count)
        : variance(arena, count), period(arena, count), active(arena, count)
    {
    }

    HWY_INLINE Mask is_active(int row) const { return active[row] > all(0); }
    HWY_INLINE void make_linear(int row, Mask where)
    {
        active[row] = hn::IfThenZeroElse(where, active[row]);
    }

    Reals variance;
    Reals period;
    Reals active; ///< one, or zero where the linear row is used instead
};

/// Q(x) at x = 1 / (2 sigma), half a level, with sigma^2 = variance / gain. Bryc's approximation,
/// within 2.5 %: Q(x) = exp(-x^2 / 2) (x + 3.333) / (sqrt(2 pi) x^2 + 7.32 x + 6.666).
HWY_INLINE Real crossing_chance(Real variance, Real gain = all(1))
{
    Real squared = gain * all(0.25) / variance;
    // Past 1e-32 the chance is zero; stopping there keeps slow subnormal numbers out.
    const Mask matters = squared < all(140);
    squared = hn::Min(squared, all(140));
    const Real x = hn::Sqrt(squared);
    const Real below = hn::MulAdd(all(2.5066283), squared, hn::MulAdd(all(7.32), x, all(6.666)));
    return hn::IfThenElseZero(matters, (x + all(3.333)) / below) *
           mzf::HWY_NAMESPACE::decay(squared * all(0.5));
}

/// Mean nearest neighbours that differ in a natural bit whose row repeats every `period` levels.
/// A modulus row has no outermost level, so it has more neighbours.
constexpr double modulus_neighbours(int period)
{
    return 4.0 / period;
}
constexpr double linear_neighbours(int period, int levels)
{
    return 4.0 / period - 2.0 / levels;
}

class Fallback
{
public:
    HWY_INLINE Fallback(const Problem& problem, const StreamSizes& sizes)
        : sizes_(sizes), sets_(problem.layout.sets),
          is_natural_(problem.alphabets.widest().kind() == LabelKind::natural)
    {
        for (int k = 0; k < problem.layout.n_tx; ++k) {
            const int levels = sizes.levels(k);
            // Every crossing flips one Gray bit, but up to log2(levels) natural ones.
            const double bits = is_natural_ ? 2 - sizes.bit_layers[k] / (levels - 1.0) : 1;
            costs_[k] = {static_cast<Scalar>(bits),
                         static_cast<Scalar>(linear_neighbours(2, levels)),
                         static_cast<Scalar>(3 - 6.0 / levels),
                         static_cast<Scalar>((sizes.bit_layers[k] - 1) / 2.0)};
        }
    }

    /// Algorithms 1 and 2: each row by itself, then each stream as a whole.
    void by_row(const LinearFrontEnd& front, ModulusRows& rows) const
    {
        MZF_FOR (int k = 0; k < front.size(); ++k) {
            const int levels = sizes_.levels(k);
            const Real linear_chance = crossing_chance(front.covariance(k, k).re, front.bias(k));
            Real gray_errors = all(0);
            for (int set = 0; set < sets(); ++set) {
                const int row = set * front.size() + k;
                // A symbol decision is wrong exactly when its weakest bit is.
                const int period = std::min(2 << set, levels);
                const Real linear = linear_chance * all(linear_neighbours(period, levels));
                const Real modulus =
                    crossing_chance(rows.variance[row]) * all(modulus_neighbours(period));
                rows.make_linear(row, hn::And(front.has_noise(), linear < modulus));
                // Alone, a wrong natural bit above the weakest flips two Gray bits.
                if (set < sizes_.bit_layers[k]) {
                    gray_errors +=
                        hn::IfThenElse(rows.is_active(row), modulus, linear) * all(set > 0 ? 2 : 1);
                }
            }
            if (sets() > 1 && !is_natural_) {
                const Mask linear_wins =
                    linear_chance * all(linear_neighbours(2, levels)) < gray_errors;
                for (int set = 0; set < sets(); ++set) {
                    rows.make_linear(set * front.size() + k,
                                     hn::And(front.has_noise(), linear_wins));
                }
            }
        }
    }

    /// Algorithm 3: all streams or none, as a wrong bit spreads. Returns the lanes that go linear.
    Mask by_channel(const LinearFrontEnd& front, ModulusRows& rows, const Matrix& half_q) const
    {
        Real linear_errors = all(0);
        Real feedback_errors = all(0);
        MZF_FOR (int k = 0; k < front.size(); ++k) {
            const Costs& costs = costs_[k];
            const Real chance = crossing_chance(front.covariance(k, k).re, front.bias(k));
            const Real large = hn::Max(chance, all(1e-9)); // whose square is no subnormal
            const Real crossings = hn::MulAdd(large * large, all(costs.second_crossing), all(1));
            const Real linear = chance * crossings * all(costs.neighbours);
            const Real modulus = crossing_chance(rows.variance[k]) * all(modulus_neighbours(2));
            // A wrong weakest bit is fed back into each row whose q has a part in this stream.
            Real bits = all(costs.bits_per_crossing);
            MZF_FOR (int i = 0; i < front.size(); ++i) {
                bits += hn::IfThenZeroElse(half_q(i, k).re == all(0), all(costs_[i].spoilt_bits)) +
                        hn::IfThenZeroElse(half_q(i, k).im == all(0), all(costs_[i].spoilt_bits));
            }
            linear_errors += linear * all(costs.bits_per_crossing);
            feedback_errors += hn::IfThenElse(rows.is_active(k), modulus, linear) * bits;
        }
        const Mask linear_wins = hn::And(front.has_noise(), linear_errors < feedback_errors);
        MZF_FOR (int k = 0; k < front.size(); ++k) {
            rows.make_linear(k, linear_wins);
        }
        return linear_wins;
    }

    /// Soft output: each row by the information it carries.
    void by_information(const LinearFrontEnd& front, ModulusRows& rows) const
    {
        // The variances of LMMSE rows only approximate Gaussian noise, so a near tie goes to
        // linear.
        const Real margin = all(std::log(0.9));
        MZF_FOR (int k = 0; k < front.size(); ++k) {
            const int layers = sizes_.bit_layers[k];
            for (int set = 0; set < sets(); ++set) {
                const int row = set * front.size() + k;
                const auto& curves = equivocation_curves<Scalar>(
                    layers, sets() > 1 ? std::min(set, layers - 1) : kAllGrayBits);
                const Mask tells_more =
                    interpolate(curves.wrapped, rows.variance[row]) <
                    interpolate(curves.linear, front.unbiased_variance(k)) + margin;
                rows.make_linear(row, hn::Not(tells_more));
            }
        }
    }

private:
    struct Costs {
        Scalar bits_per_crossing, neighbours;
        /// In strong noise an error crosses several levels. The chance of a second is near 3 Q³.
        Scalar second_crossing;
        /// A wrong bit that is fed back makes about half of an axis's later bits wrong.
        Scalar spoilt_bits;
    };

    HWY_INLINE int sets() const { return kFixedSize > 0 ? 1 : sets_; }

    /// Extrapolates below the first sample, so that two very clean rows still rank by variance.
    static HWY_INLINE Real interpolate(const EquivocationCurve<Scalar>& curve, Real variance)
    {
        const Real last = all(curve.size() - 1);
        const Real octave = hn::Log2(Scalars(), hn::Max(variance, all(1e-30)));
        const Real position = hn::Min((octave - all(kLeastOctave)) * all(2), last);
        const Real below = hn::Floor(hn::Min(hn::Max(position, all(0)), last - all(1)));
        const hn::RebindToSigned<Scalars> places;
        // A hard lane may hold NaN.
        const auto at = hn::ConvertTo(places, hn::IfThenElseZero(below > all(0), below));
        const Real left = hn::GatherIndex(Scalars(), curve.data(), at);
        const Real right = hn::GatherIndex(Scalars(), curve.data() + 1, at);
        return hn::MulAdd(position - below, right - left, left);
    }

    const StreamSizes& sizes_;
    const int sets_;
    const bool is_natural_;
    std::array<Costs, kStreamRoom> costs_;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
