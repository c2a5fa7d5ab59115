// SPDX-License-Identifier: GPL-3.0-or-later
// Small complex matrices, one independent problem in each SIMD lane.
// No lane's result may depend on its neighbours: batching must not change a decision.

#if defined(MZF_LATTICE_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_LATTICE_LANES_INL_H
#undef MZF_LATTICE_LANES_INL_H
#else
#define MZF_LATTICE_LANES_INL_H
#endif

#include "lattice/arena.h"
#include "lattice/lane_kinds.h"

#include <gnuradio/mzf/options.h>
#include <hwy/highway.h>

#include <complex>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

using Scalar = Kind::Scalar;
using Scalars = hn::ScalableTag<Scalar>;
using Real = hn::Vec<Scalars>;
using Mask = hn::Mask<Scalars>;
inline constexpr int kLanes = hn::MaxLanes(Scalars());
inline constexpr int kFixedSize = Kind::kFixedSize;
inline constexpr bool kIsPrecise = sizeof(Scalar) == sizeof(double);
/// Exact ties are common. Leaning one way by this much stops rounding from deciding them.
inline constexpr double kTie = kIsPrecise ? 1e-9 : 1e-4;

/// Room for a value of each stream.
inline constexpr int kStreamRoom = kFixedSize > 0 ? kFixedSize : kMaxStreams;

/// The same number, as a constant where it is one.
constexpr int fixed_or(int size)
{
    return kFixedSize > 0 ? kFixedSize : size;
}

template <class Number>
HWY_INLINE Real all(Number value)
{
    return hn::Set(Scalars(), static_cast<Scalar>(value));
}
HWY_INLINE bool any(Mask mask)
{
    return !hn::AllFalse(Scalars(), mask);
}
HWY_INLINE Scalar& lane_of(Real& values, int lane)
{
    return reinterpret_cast<Scalar*>(&values)[lane];
}

/// It is copied part by part. GCC would copy the whole in 16-byte pieces, on which the next wide
/// load stalls.
struct Complex {
    HWY_INLINE Complex() {}
    HWY_INLINE Complex(Real real, Real imaginary) : re(real), im(imaginary) {}
    HWY_INLINE Complex(const Complex& other) : re(other.re), im(other.im) {}
    HWY_INLINE Complex& operator=(const Complex& other)
    {
        re = other.re;
        im = other.im;
        return *this;
    }

    Real re, im;
};

HWY_INLINE Complex from_real(Real re)
{
    return {re, all(0)};
}
HWY_INLINE Complex operator-(Complex a, Complex b)
{
    return {a.re - b.re, a.im - b.im};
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

/// sum + a conj(b)
HWY_INLINE Complex add_conj_product(Complex sum, Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

/// sum - a b
HWY_INLINE Complex subtract_product(Complex sum, Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

HWY_INLINE std::complex<double> lane_of(Complex values, int lane)
{
    return {lane_of(values.re, lane), lane_of(values.im, lane)};
}
HWY_INLINE void set_lane(Complex& values, int lane, std::complex<double> value)
{
    lane_of(values.re, lane) = static_cast<Scalar>(value.real());
    lane_of(values.im, lane) = static_cast<Scalar>(value.imag());
}

/// `count` uninitialised values: in the arena, or in the object itself if kCount says how many.
template <class Value, int kCount>
class Values
{
public:
    HWY_INLINE Values(lattice::Arena& arena, int count)
    {
        if constexpr (kCount == 0) {
            values_ = arena.take<Value>(count);
        }
    }
    Values(const Values&) = delete;

    HWY_INLINE Value& operator[](int i) { return values_[i]; }
    HWY_INLINE const Value& operator[](int i) const { return values_[i]; }

private:
    std::conditional_t<kCount == 0, Value*, Value[std::max(kCount, 1)]> values_;
};

/// A value for each stream.
using Reals = Values<Real, kFixedSize>;
using Complexes = Values<Complex, kFixedSize>;

/// Row-major. kRows and kCols are its sizes, or 0.
template <int kRows, int kCols>
class MatrixOf
{
public:
    HWY_INLINE MatrixOf(lattice::Arena& arena, int rows, int cols)
        : entries_(arena, rows * (cols | 1)), rows_(rows), cols_(cols)
    {
    }

    HWY_INLINE int rows() const { return kRows > 0 ? kRows : rows_; }
    HWY_INLINE int cols() const { return kCols > 0 ? kCols : cols_; }
    /// It is odd, or the entries of a large matrix's column would all share a few cache sets.
    HWY_INLINE int stride() const { return kCols > 0 ? kCols : cols_ | 1; }
    HWY_INLINE Complex& operator()(int i, int j) { return entries_[i * stride() + j]; }
    HWY_INLINE const Complex& operator()(int i, int j) const { return entries_[i * stride() + j]; }

    HWY_INLINE void set_diagonal(double value)
    {
        MZF_FOR (int i = 0; i < rows(); ++i) {
            MZF_FOR (int j = 0; j < cols(); ++j) {
                (*this)(i, j) = from_real(all(i == j ? value : 0));
            }
        }
    }

private:
    Values<Complex, kRows * kCols> entries_;
    int rows_, cols_;
};

/// (stream, stream)
using Matrix = MatrixOf<kFixedSize, kFixedSize>;
/// (antenna, stream)
using AntennaMatrix = MatrixOf<0, kFixedSize>;

/// Entry (i, j) of a b.
template <class Left, class Right>
HWY_INLINE Complex product_entry(const Left& a, const Right& b, int i, int j)
{
    Complex sum = from_real(all(0));
    MZF_FOR (int k = 0; k < a.cols(); ++k) {
        sum = add_product(sum, a(i, k), b(k, j));
    }
    return sum;
}

inline void multiply(const Matrix& a, const Matrix& b, Matrix& product)
{
    MZF_FOR (int i = 0; i < a.rows(); ++i) {
        MZF_FOR (int j = 0; j < b.cols(); ++j) {
            product(i, j) = product_entry(a, b, i, j);
        }
    }
}

/// The lower triangle of a^T conj(a), by blocks of sums that stay in registers.
inline void multiply_columns(const AntennaMatrix& a, Matrix& product)
{
    constexpr int kRows = 2;
    constexpr int kCols = sizeof(Real) >= 64 || HWY_ARCH_ARM ? 4 : 2;
    const int last = a.cols() - 1;
    for (int top = 0; top <= last; top += kRows) {
        for (int left = 0; left <= top; left += kCols) {
            // Past the edge, a block repeats the last row or column.
            const auto row = [=](int at) { return std::min(top + at / kCols, last); };
            const auto col = [=](int at) { return std::min(left + at % kCols, last); };
            Complex sums[kRows * kCols];
#pragma GCC unroll 8
            for (Complex& sum : sums) {
                sum = from_real(all(0));
            }
            for (int i = 0; i < a.rows(); ++i) {
#pragma GCC unroll 8
                for (int at = 0; at < kRows * kCols; ++at) {
                    sums[at] = add_conj_product(sums[at], a(i, row(at)), a(i, col(at)));
                }
            }
#pragma GCC unroll 8
            for (int at = 0; at < kRows * kCols; ++at) {
                product(row(at), col(at)) = row(at) == col(at) ? from_real(sums[at].re) : sums[at];
            }
        }
    }
}

/// A Hermitian matrix as mu diag(length) mu^H, with mu unit lower triangular.
struct Factors {
    HWY_INLINE Factors(lattice::Arena& arena, int n) : mu(arena, n, n), length(arena, n) {}

    HWY_INLINE int size() const { return mu.rows(); }

    /// Of the lower triangle of `gram`, plus `loading` on its diagonal. Pivots lost to rounding are
    /// floored, never negative.
    void factorise(const Matrix& gram, Real loading = all(0))
    {
        constexpr double kLeast = kIsPrecise ? 1e-280 : 1e-30;
        mu.set_diagonal(1);
        MZF_FOR (int j = 0; j < size(); ++j) {
            Real pivot = gram(j, j).re + loading;
            MZF_FOR (int k = 0; k < j; ++k) {
                pivot = hn::NegMulAdd(norm(mu(j, k)), length[k], pivot);
            }
            length[j] = hn::Max(pivot, hn::MulAdd(gram(j, j).re, all(1e-15), all(kLeast)));
            const Real reciprocal = all(1) / length[j];
            MZF_FOR (int i = j + 1; i < size(); ++i) {
                Complex sum = gram(i, j);
                MZF_FOR (int k = 0; k < j; ++k) {
                    sum = subtract_product(sum, mu(i, k), scaled(conj(mu(j, k)), length[k]));
                }
                mu(i, j) = scaled(sum, reciprocal);
            }
        }
    }

    void invert_mu(Matrix& inverse) const
    {
        inverse.set_diagonal(1);
        MZF_FOR (int i = 1; i < size(); ++i) {
            MZF_FOR (int j = 0; j < i; ++j) {
                Complex entry = scaled(mu(i, j), all(-1));
                MZF_FOR (int k = j + 1; k < i; ++k) {
                    entry = subtract_product(entry, mu(i, k), inverse(k, j));
                }
                inverse(i, j) = entry;
            }
        }
    }

    Matrix mu;
    Reals length;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
