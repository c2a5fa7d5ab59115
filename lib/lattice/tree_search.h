// SPDX-License-Identifier: GPL-3.0-or-later
// Closest and shortest vector by depth-first (Schnorr-Euchner) enumeration.
#pragma once

#include <gnuradio/mzf/options.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>

namespace gr::mzf::lattice
{

inline constexpr int kMaxLevels = 2 * kMaxStreams;

/// The cost of an integer vector z, with lowest <= z[k] <= highest, is
///   sum_k weight[k] (target[k] - sum_{j<k} coupling[k * levels + j] z[j] - z[k])^2.
template <class Real>
struct Tree {
    int levels;
    const Real* coupling;
    const Real* weight;
    Real lowest = -std::numeric_limits<Real>::max();
    Real highest = std::numeric_limits<Real>::max();
    const Real* highest_by_level = nullptr; ///< in place of `highest`
};

/// Writes a complex coefficient as the block that acts on (real, imaginary) pairs.
template <class Number>
void put_real_block(Number* matrix, int axes, int size, int i, int j, std::complex<double> value)
{
    Number* block = matrix + axes * (i * size + j);
    block[0] = static_cast<Number>(value.real());
    if (axes == 2) {
        block[1] = static_cast<Number>(-value.imag());
        block[size] = static_cast<Number>(value.imag());
        block[size + 1] = static_cast<Number>(value.real());
    }
}

enum class Goal {
    closest,
    /// The target is zero and z = 0 is excluded. By symmetry, half the tree will do.
    shortest,
};

struct SearchOutcome {
    bool improved = false; ///< `best` and `radius` were overwritten
    bool cut_off = false;  ///< max_nodes ran out, so a better vector may exist
};

namespace detail
{

/// Exact ties are common. Leaning one way stops rounding error from deciding them.
template <class Real>
inline constexpr Real kTieBreak = sizeof(Real) == sizeof(double) ? Real(1e-9) : Real(0);

/// Baseline x86-64 has no rounding instruction, and a library call would dominate a node.
template <class Real>
inline Real nearest_integer(Real value)
{
    constexpr Real shift = Real(1.5) / std::numeric_limits<Real>::epsilon();
    return (value + kTieBreak<Real> + shift) - shift;
}

template <class Real>
inline Real centre(const Tree<Real>& tree, const Real* target, const Real* z, int level)
{
    const Real* row = tree.coupling + level * tree.levels;
    Real value = target[level];
    for (int j = 0; j < level; ++j) {
        value -= row[j] * z[j];
    }
    return value;
}

} // namespace detail

template <class Real>
Real cost_of(const Tree<Real>& tree, const Real* target, const Real* z)
{
    Real cost = 0;
    for (int k = 0; k < tree.levels; ++k) {
        const Real miss = detail::centre(tree, target, z, k) - z[k];
        cost += tree.weight[k] * miss * miss;
    }
    return cost;
}

struct NoMoreNodes {
    std::int64_t operator()() const { return 0; }
};

/// Finds the cheapest vector below `radius`. After `max_nodes` nodes it asks for `more_nodes()`,
/// which may also lower `radius`, and ends if there are none. A NaN anywhere finds nothing.
template <Goal kGoal, class Real, class MoreNodes = NoMoreNodes>
SearchOutcome search(const Tree<Real>& tree, const Real* target, Real& radius, Real* best,
                     std::int64_t max_nodes, MoreNodes more_nodes = {})
{
    struct Level {
        Real centre, cost_above, next_up, next_down, highest;
    };
    std::array<Level, kMaxLevels> path;
    std::array<Real, kMaxLevels> z;
    constexpr Real margin = 1 - detail::kTieBreak<Real>;
    const Real negligible = radius * detail::kTieBreak<Real> * detail::kTieBreak<Real>;
    Real limit = radius * margin;

    const auto enter = [&](int k, Real cost_above) {
        const Real centre = detail::centre(tree, target, z.data(), k);
        const Real highest = tree.highest_by_level ? tree.highest_by_level[k] : tree.highest;
        z[k] = std::min(std::max(detail::nearest_integer(centre), tree.lowest), highest);
        const bool mirrored = kGoal == Goal::shortest && cost_above <= negligible;
        const Real none = -std::numeric_limits<Real>::infinity();
        path[k] = {centre, cost_above, z[k] + 1, mirrored ? none : z[k] - 1, highest};
    };
    const auto next_sibling = [&](int k) {
        Level& level = path[k];
        const bool can_rise = level.next_up <= level.highest;
        const bool can_fall = level.next_down >= tree.lowest;
        const bool nearer_up = level.next_up + level.next_down < 2 * level.centre;
        const bool rise = can_rise && (!can_fall || nearer_up);
        z[k] = rise ? level.next_up : level.next_down;
        level.next_up += Real(rise);
        level.next_down -= Real(!rise);
        return can_rise || can_fall;
    };

    SearchOutcome outcome;
    int k = 0;
    enter(0, 0);
    while (true) {
        const Real miss = path[k].centre - z[k];
        const Real cost = path[k].cost_above + tree.weight[k] * miss * miss;
        if (cost < limit) {
            if (max_nodes-- <= 0) {
                max_nodes = more_nodes();
                if (max_nodes <= 0) {
                    outcome.cut_off = true;
                    return outcome;
                }
                limit = radius * margin;
                continue;
            }
            if (k + 1 < tree.levels) {
                enter(++k, cost);
                continue;
            }
            if (kGoal == Goal::shortest && cost == 0) {
                ++k; // The origin: go on to its siblings.
            } else {
                radius = cost;
                limit = cost * margin;
                std::copy_n(z.begin(), tree.levels, best);
                outcome.improved = true;
            }
        }
        // Siblings come in order of cost, so the rest of this level is no better.
        do {
            if (--k < 0) {
                return outcome;
            }
        } while (!next_sibling(k));
    }
}

} // namespace gr::mzf::lattice
