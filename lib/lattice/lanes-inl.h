// SPDX-License-Identifier: GPL-3.0-or-later
// Small complex matrices in double precision, one independent problem in each SIMD lane.
// No lane's result may depend on its neighbours: batching must not change a decision.

// Highway compiles this once per target, hence the toggling guard.
#if defined(MZF_LATTICE_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_LATTICE_LANES_INL_H
#undef MZF_LATTICE_LANES_INL_H
#else
#define MZF_LATTICE_LANES_INL_H
#endif

#include "lattice/arena.h"

#include <hwy/highway.h>

#include <complex>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::ScalableTag<double>;
using Real = hn::Vec<Doubles>;
using Mask = hn::Mask<Doubles>;
inline constexpr int kLanes = hn::MaxLanes(Doubles());

HWY_INLINE Real all(double value)
{
    return hn::Set(Doubles(), value);
}
HWY_INLINE bool any(Mask mask)
{
    return !hn::AllFalse(Doubles(), mask);
}

struct Complex {
    Real re, im;
};

HWY_INLINE Complex from_real(Real re)
{
    return {re, all(0)};
}
HWY_INLINE Complex conj(Complex a)
{
    return {a.re, hn::Neg(a.im)};
}
HWY_INLINE Complex scaled(Complex a, Real factor)
{
    return {a.re * factor, a.im * factor};
}
HWY_INLINE Complex rounded(Complex a)
{
    return {hn::Round(a.re), hn::Round(a.im)};
}
HWY_INLINE Real norm(Complex a)
{
    return hn::MulAdd(a.re, a.re, a.im * a.im);
}

HWY_INLINE Complex choose(Mask mask, Complex yes, Complex no)
{
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}

/// sum + a b
HWY_INLINE Complex add_product(Complex sum, Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

/// sum - a b
HWY_INLINE Complex subtract_product(Complex sum, Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

/// A view of real values.
class Reals
{
public:
    Reals(lattice::Arena& arena, int size) : data_(arena.take(size * kLanes)) {}

    HWY_INLINE Real operator[](int i) const { return hn::Load(Doubles(), data_ + i * kLanes); }
    HWY_INLINE void set(int i, Real value) const
    {
        hn::Store(value, Doubles(), data_ + i * kLanes);
    }
    HWY_INLINE double& lane(int i, int lane) const { return data_[i * kLanes + lane]; }
    /// The values from i on.
    HWY_INLINE Reals from(int i) const
    {
        Reals rest = *this;
        rest.data_ += i * kLanes;
        return rest;
    }

private:
    double* data_;
};

/// A view of a row-major complex matrix.
class Matrix
{
public:
    Matrix(lattice::Arena& arena, int rows, int cols)
        : parts_(arena, 2 * rows * cols), rows_(rows), cols_(cols)
    {
    }

    HWY_INLINE int rows() const { return rows_; }
    HWY_INLINE int cols() const { return cols_; }
    HWY_INLINE Complex operator()(int i, int j) const
    {
        return {parts_[at(i, j)], parts_[at(i, j) + 1]};
    }
    HWY_INLINE void set(int i, int j, Complex value) const
    {
        const Reals parts = parts_;
        const int index = at(i, j);
        parts.set(index, value.re);
        parts.set(index + 1, value.im);
    }
    HWY_INLINE std::complex<double> lane(int i, int j, int lane) const
    {
        return {parts_.lane(at(i, j), lane), parts_.lane(at(i, j) + 1, lane)};
    }
    HWY_INLINE void set_lane(int i, int j, int lane, std::complex<double> value) const
    {
        parts_.lane(at(i, j), lane) = value.real();
        parts_.lane(at(i, j) + 1, lane) = value.imag();
    }

    HWY_INLINE void set_diagonal(double value) const
    {
        const Matrix self = *this;
        for (int i = 0; i < self.rows_; ++i) {
            for (int j = 0; j < self.cols_; ++j) {
                self.set(i, j, from_real(all(i == j ? value : 0)));
            }
        }
    }

private:
    HWY_INLINE int at(int i, int j) const { return 2 * (i * cols_ + j); }

    Reals parts_;
    int rows_, cols_;
};

/// Entry (i, j) of a b.
HWY_INLINE Complex product_entry(Matrix a, Matrix b, int i, int j)
{
    Complex sum = from_real(all(0));
    for (int k = 0; k < a.cols(); ++k) {
        sum = add_product(sum, a(i, k), b(k, j));
    }
    return sum;
}

inline void multiply(Matrix a, Matrix b, Matrix product)
{
    for (int i = 0; i < a.rows(); ++i) {
        for (int j = 0; j < b.cols(); ++j) {
            product.set(i, j, product_entry(a, b, i, j));
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
