// SPDX-License-Identifier: GPL-3.0-or-later
// Predicts, from the row variances, where the linear detector beats the modulus.

#if defined(MZF_DETECTION_FALLBACK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_FALLBACK_INL_H
#undef MZF_DETECTION_FALLBACK_INL_H
#else
#define MZF_DETECTION_FALLBACK_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/information.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

/// The modulus rows of a design, indexed by set, then stream.
struct ModulusRows {
    ModulusRows(lattice::Arena& arena, int count)
        : variance(arena, count), period(arena, count), active(arena, count)
    {
    }

    HWY_INLINE Mask is_active(int row) const { return active[row] > all(0); }
    HWY_INLINE void make_linear(int row, Mask where) const
    {
        active.set(row, hn::IfThenZeroElse(where, active[row]));
    }

    Reals variance;
    Reals period;
    Reals active; ///< one, or zero where the linear row is used instead
};

/// Q(x) at x = 1 / (2 sigma), half a level. Börjesson and Sundberg's approximation, within 0.3 %:
/// Q(x) = exp(-x^2 / 2) / (sqrt(2 pi) (0.661 x + 0.339 sqrt(x^2 + 5.51))).
HWY_INLINE Real crossing_chance(Real variance)
{
    const Real squared = all(0.25) / variance;
    const Real spread =
        hn::MulAdd(all(0.661), hn::Sqrt(squared), all(0.339) * hn::Sqrt(squared + all(5.51)));
    // Past 1e-260 the chance is zero; stopping there keeps slow subnormal numbers out.
    const Real density = hn::Exp(Doubles(), hn::Min(squared, all(1200)) * all(-0.5));
    return hn::IfThenElseZero(squared < all(1200), density / (spread * all(2.5066282746)));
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

/// Algorithms 1 and 2: each row by itself, then each stream as a whole.
inline void fall_back_by_row(const LinearFrontEnd& front, const Problem& problem, ModulusRows rows)
{
    const int sets = problem.layout.sets;
    for (int k = 0; k < problem.layout.n_tx; ++k) {
        const Alphabet& alphabet = problem.alphabets[k];
        const int levels = alphabet.levels();
        const Real linear_chance = crossing_chance(front.unbiased_variance(k));
        Real gray_errors = all(0);
        for (int set = 0; set < sets; ++set) {
            const int row = set * problem.layout.n_tx + k;
            // A symbol decision is wrong exactly when its weakest bit is.
            const int period = std::min(2 << set, levels);
            const Real linear = linear_chance * all(linear_neighbours(period, levels));
            const Real modulus =
                crossing_chance(rows.variance[row]) * all(modulus_neighbours(period));
            rows.make_linear(row, hn::And(front.has_noise(), linear < modulus));
            // Alone, a wrong natural bit above the weakest flips two Gray bits.
            if (set < alphabet.bit_layers()) {
                gray_errors +=
                    hn::IfThenElse(rows.is_active(row), modulus, linear) * all(set > 0 ? 2 : 1);
            }
        }
        if (sets > 1 && alphabet.kind() != LabelKind::natural) {
            const Mask linear_wins =
                linear_chance * all(linear_neighbours(2, levels)) < gray_errors;
            for (int set = 0; set < sets; ++set) {
                rows.make_linear(set * problem.layout.n_tx + k,
                                 hn::And(front.has_noise(), linear_wins));
            }
        }
    }
}

/// The bits that a wrong weakest bit of stream k costs. It is fed back into each row whose q has a
/// part in that stream, and then makes about half of that axis's later bits wrong.
HWY_INLINE Real bits_per_feedback_error(const Problem& problem, Matrix half_q, int k)
{
    Real bits = all(1);
    for (int i = 0; i < problem.layout.n_tx; ++i) {
        const Real later = all((problem.alphabets[i].bit_layers() - 1) / 2.0);
        bits += hn::IfThenZeroElse(half_q(i, k).re == all(0), later) +
                hn::IfThenZeroElse(half_q(i, k).im == all(0), later);
    }
    return bits;
}

/// Algorithm 3: all streams or none, as a wrong bit spreads. Returns the lanes that go linear.
inline Mask fall_back_by_channel(const LinearFrontEnd& front, const Problem& problem,
                                 ModulusRows rows, Matrix half_q)
{
    Real linear_errors = all(0);
    Real feedback_errors = all(0);
    for (int k = 0; k < problem.layout.n_tx; ++k) {
        const Alphabet& alphabet = problem.alphabets[k];
        // Every crossing flips one Gray bit, but up to log2(levels) natural ones.
        const double bits_per_crossing = alphabet.kind() == LabelKind::natural
                                             ? 2 - alphabet.bit_layers() / (alphabet.levels() - 1.0)
                                             : 1;
        const Real chance = crossing_chance(front.unbiased_variance(k));
        // In strong noise an error crosses several levels. The chance of a second is near 3 Q³.
        const Real crossings =
            hn::MulAdd(chance * chance, all(3 - 6.0 / alphabet.levels()), all(1));
        const Real linear = chance * crossings * all(linear_neighbours(2, alphabet.levels()));
        const Real modulus = crossing_chance(rows.variance[k]) * all(modulus_neighbours(2));
        linear_errors += linear * all(bits_per_crossing);
        feedback_errors +=
            hn::IfThenElse(rows.is_active(k), modulus, linear) *
            (bits_per_feedback_error(problem, half_q, k) + all(bits_per_crossing - 1));
    }
    const Mask linear_wins = hn::And(front.has_noise(), linear_errors < feedback_errors);
    for (int k = 0; k < problem.layout.n_tx; ++k) {
        rows.make_linear(k, linear_wins);
    }
    return linear_wins;
}

/// Soft output: each row by the information it carries. Overwrites `scratch[0]`.
inline void fall_back_by_information(const LinearFrontEnd& front, const Problem& problem,
                                     ModulusRows rows, Reals scratch)
{
    const int sets = problem.layout.sets;
    for (int k = 0; k < problem.layout.n_tx; ++k) {
        const int layers = problem.alphabets[k].bit_layers();
        scratch.set(0, front.unbiased_variance(k));
        for (int set = 0; set < sets; ++set) {
            const int row = set * problem.layout.n_tx + k;
            for (int lane = 0; lane < kLanes; ++lane) {
                if (rows.active.lane(row, lane) > 0 &&
                    !modulus_tells_more(layers, sets > 1 ? std::min(set, layers - 1) : kAllGrayBits,
                                        rows.variance.lane(row, lane), scratch.lane(0, lane))) {
                    rows.active.lane(row, lane) = 0;
                }
            }
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
