// SPDX-License-Identifier: GPL-3.0-or-later
// LLL reduction over the Gaussian integers, a lattice in each lane. A real lattice stays real.

#if defined(MZF_LATTICE_REDUCTION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_LATTICE_REDUCTION_INL_H
#undef MZF_LATTICE_REDUCTION_INL_H
#else
#define MZF_LATTICE_REDUCTION_INL_H
#endif

#include "lattice/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// For a Gram matrix G, the factors of transform G transform^H, with transform unimodular. Their
/// lengths are the squared Gram-Schmidt lengths.
struct Basis : Factors {
    HWY_INLINE Basis(lattice::Arena& arena, int n)
        : Factors(arena, n), transform(arena, n, n), inverse(arena, n, n)
    {
    }

    void start_from(const Matrix& gram)
    {
        factorise(gram);
        transform.set_diagonal(1);
        inverse.set_diagonal(1);
    }

    Matrix transform;
    Matrix inverse; ///< of transform
};

/// The inverse of a 2x2 transform is quicker found at the end than kept up.
inline constexpr bool kTracksInverse = kFixedSize != 2;

/// A step that no lane needs changes nothing. In the smallest basis it is quicker than a branch.
HWY_INLINE bool may_skip(Mask needed)
{
    return kFixedSize != 2 && !any(needed);
}

/// Subtracts from vector i the multiple of vector j that leaves it shortest.
HWY_INLINE void size_reduce(Basis& basis, int i, int j)
{
    const Complex multiple = rounded(basis.mu(i, j));
    if (may_skip(norm(multiple) > all(0))) {
        return;
    }
    basis.mu(i, j) = basis.mu(i, j) - multiple;
    MZF_FOR (int k = 0; k < j; ++k) {
        basis.mu(i, k) = subtract_product(basis.mu(i, k), multiple, basis.mu(j, k));
    }
    MZF_FOR (int k = 0; k < basis.size(); ++k) {
        basis.transform(i, k) =
            subtract_product(basis.transform(i, k), multiple, basis.transform(j, k));
        if constexpr (kTracksInverse) {
            basis.inverse(k, j) = add_product(basis.inverse(k, j), multiple, basis.inverse(k, i));
        }
    }
}

HWY_INLINE void exchange(Mask where, Complex& a, Complex& b)
{
    const Complex first = a;
    a = choose(where, b, first);
    b = choose(where, first, b);
}

/// Swaps vectors k - 1 and k in the lanes that fail Lovász's condition, and returns those.
HWY_INLINE Mask swap_if_shorter(Basis& basis, int k, double delta)
{
    const Complex old_mu = basis.mu(k, k - 1);
    const Real earlier = basis.length[k - 1];
    const Real later = basis.length[k];
    const Real promoted = hn::MulAdd(norm(old_mu), earlier, later);
    const Mask swap = promoted < earlier * all(delta);
    if (may_skip(swap)) {
        return swap;
    }
    const Real ratio = earlier / promoted;
    const Complex new_mu = scaled(conj(old_mu), ratio);
    basis.length[k - 1] = hn::IfThenElse(swap, promoted, earlier);
    basis.length[k] = hn::IfThenElse(swap, later * ratio, later);
    basis.mu(k, k - 1) = choose(swap, new_mu, old_mu);
    MZF_FOR (int j = 0; j < k - 1; ++j) {
        exchange(swap, basis.mu(k - 1, j), basis.mu(k, j));
    }
    MZF_FOR (int i = k + 1; i < basis.size(); ++i) {
        const Complex left = basis.mu(i, k - 1);
        const Complex right = basis.mu(i, k);
        const Complex new_right = subtract_product(left, old_mu, right);
        basis.mu(i, k) = choose(swap, new_right, right);
        basis.mu(i, k - 1) = choose(swap, add_product(right, new_mu, new_right), left);
    }
    MZF_FOR (int j = 0; j < basis.size(); ++j) {
        exchange(swap, basis.transform(k - 1, j), basis.transform(k, j));
        if constexpr (kTracksInverse) {
            exchange(swap, basis.inverse(j, k - 1), basis.inverse(j, k));
        }
    }
    return swap;
}

// Far above what any basis within double precision needs; it only guarantees an end.
inline constexpr int kMaxSweeps = 1000;

/// LLL in sweeps, so that all lanes take the same steps. A sweep leaves a reduced lane as it is.
/// Only neighbours decide a swap. The rest keeps the numbers small, so a small basis puts it off.
inline void reduce(Basis& basis, double delta)
{
    const int reach = kFixedSize > 0 ? 1 : basis.size();
    for (int sweep = 0; sweep < kMaxSweeps; ++sweep) {
        Mask swapped = hn::FirstN(Scalars(), 0);
        MZF_FOR (int k = 1; k < basis.size(); ++k) {
            MZF_FOR (int j = k - 1; j >= std::max(k - reach, 0); --j) {
                size_reduce(basis, k, j);
            }
            swapped = hn::Or(swapped, swap_if_shorter(basis, k, delta));
        }
        if (!any(swapped)) {
            break;
        }
    }
    MZF_FOR (int k = 1; k < basis.size(); ++k) {
        MZF_FOR (int j = k - 1 - reach; j >= 0; --j) {
            size_reduce(basis, k, j);
        }
    }
    if constexpr (!kTracksInverse) {
        const Matrix& t = basis.transform;
        const Complex diagonal = add_product(from_real(all(0)), t(0, 0), t(1, 1));
        const Real determinant = subtract_product(diagonal, t(0, 1), t(1, 0)).re; // 1 or -1
        basis.inverse(0, 0) = scaled(t(1, 1), determinant);
        basis.inverse(0, 1) = scaled(t(0, 1), hn::Neg(determinant));
        basis.inverse(1, 0) = scaled(t(1, 0), hn::Neg(determinant));
        basis.inverse(1, 1) = scaled(t(0, 0), determinant);
    }
}

/// Only reorders, short vectors first: `transform` stays a permutation.
inline void sort_by_length(Basis& basis)
{
    bool swapped = true;
    for (int sweep = 0; swapped && sweep < kMaxSweeps; ++sweep) {
        swapped = false;
        MZF_FOR (int k = basis.size() - 1; k > 0; --k) {
            swapped |= any(swap_if_shorter(basis, k, 0.999)); // below 1, so that ties never swap
        }
    }
}

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
