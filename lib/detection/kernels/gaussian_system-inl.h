// SPDX-License-Identifier: GPL-3.0-or-later
// The means and variances of real unknowns x that cost x^T G x / 2 - z^T x, each with a Gaussian
// prior of its own. Each lane holds one such system.

#if defined(MZF_DETECTION_GAUSSIAN_SYSTEM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_GAUSSIAN_SYSTEM_INL_H
#undef MZF_DETECTION_GAUSSIAN_SYSTEM_INL_H
#else
#define MZF_DETECTION_GAUSSIAN_SYSTEM_INL_H
#endif

#include "detection/kernels/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// Triangles lie in panels of four rows, column after column, so that a block of four by four
/// sums stays in registers. Unknowns that nothing observes fill the last panel.
class GaussianSystem
{
    static constexpr int kRows = 4;
    /// With 16 registers, half a block is summed at a time.
    static constexpr int kAtOnce = kWidth >= 16 || HWY_ARCH_ARM ? kRows : kRows / 2;

    struct Column {
        HWY_INLINE Column() {}
        Float rows[kRows];
    };

    const int size_;
    Column *const gram_, *const factor_, *const inverse_;
    Float *const reciprocals_, *const whitened_;

public:
    GaussianSystem(const Job& job, int unknowns)
        : size_((unknowns + kRows - 1) / kRows * kRows), gram_(take<Column>(job, panel(size_))),
          factor_(take<Column>(job, panel(size_))), inverse_(take<Column>(job, size_)),
          reciprocals_(take<Float>(job, size_)), whitened_(take<Float>(job, size_)),
          observed(take<Float>(job, size_)), prior_means(take<Float>(job, size_)),
          prior_precisions(take<Float>(job, size_)), shifts(take<Float>(job, size_)),
          variances(take<Float>(job, size_))
    {
        for (int i = unknowns; i < size_; ++i) {
            observed[i] = prior_means[i] = splat(0);
            prior_precisions[i] = splat(1);
            for (int j = 0; j <= i; ++j) {
                set_gram(i, j, splat(0));
            }
        }
    }

    /// For j up to i.
    HWY_INLINE void set_gram(int i, int j, Float value) const
    {
        Column* const columns = gram_ + panel(i);
        columns[j].rows[i % kRows] = value;
        if (j / kRows == i / kRows) {
            columns[i].rows[j % kRows] = value;
        }
    }
    HWY_INLINE Float own_gram(int i) const { return gram_[panel(i) + i].rows[i % kRows]; }

    HWY_NOINLINE void solve() const
    {
        factorise();
        whiten_residual();
        invert();
    }

    Float *const observed, *const prior_means, *const prior_precisions; ///< `observed` is z
    Float *const shifts, *const variances; ///< the means are the prior's plus `shifts`

private:
    /// Where the panel of this row begins.
    static constexpr int panel(int row) { return row / kRows * (row / kRows + 1) * kRows / 2; }

    template <class Step>
    static HWY_INLINE void each_row(Step step)
    {
        unrolled<kRows>(kRows, step);
    }

    /// Forward substitution for four right-hand sides, through the four rows of the factor from
    /// `first` on. `solved` is zero before `from`. `pivot(row, sums)` gives a row's reciprocal.
    template <class Right, class Pivot>
    HWY_INLINE void substitute(int first, int from, Column* solved, Right right, Pivot pivot) const
    {
        const Column* const rows = factor_ + panel(first);
        unrolled<kRows / kAtOnce>(kRows / kAtOnce, [&](int part) MZF_INLINE_LAMBDA {
            const int top = part * kAtOnce;
            Float sums[kAtOnce][kRows];
            const auto subtract = [&](int i, int column) MZF_INLINE_LAMBDA {
                const Float entry = rows[column].rows[top + i];
                each_row([&](int j) MZF_INLINE_LAMBDA {
                    sums[i][j] = hn::NegMulAdd(entry, solved[column].rows[j], sums[i][j]);
                });
            };
            unrolled<kAtOnce>(kAtOnce, [&](int i) MZF_INLINE_LAMBDA {
                each_row([&](int j) MZF_INLINE_LAMBDA { sums[i][j] = right(top + i, j); });
            });
            for (int column = from; column < first + top; ++column) {
                unrolled<kAtOnce>(kAtOnce, [&](int i) MZF_INLINE_LAMBDA { subtract(i, column); });
            }
            unrolled<kAtOnce>(kAtOnce, [&](int i) MZF_INLINE_LAMBDA {
                unrolled<kAtOnce>(i, [&](int done)
                                         MZF_INLINE_LAMBDA { subtract(i, first + top + done); });
                const Float reciprocal = pivot(top + i, sums[i]);
                each_row([&](int j) MZF_INLINE_LAMBDA {
                    solved[first + top + i].rows[j] = sums[i][j] * reciprocal;
                });
            });
        });
    }

    /// Cholesky's factor of G + diag(prior_precisions). No pivot is less than its prior's share,
    /// whatever rounding does.
    HWY_INLINE void factorise() const
    {
        for (int own = 0; own < size_; own += kRows) {
            const Column* const gram = gram_ + panel(own);
            for (int first = 0; first <= own; first += kRows) {
                substitute(
                    first, 0, factor_ + panel(own),
                    [&](int i, int j) MZF_INLINE_LAMBDA { return gram[first + i].rows[j]; },
                    [&](int i, const Float* sums) MZF_INLINE_LAMBDA {
                        if (first == own) {
                            const Float pivot =
                                hn::Max(sums[i], splat(0)) + prior_precisions[own + i];
                            reciprocals_[own + i] = splat(1) / hn::Sqrt(pivot);
                        }
                        return reciprocals_[first + i];
                    });
            }
        }
    }

    /// The inverse factor times z - G prior_means.
    HWY_INLINE void whiten_residual() const
    {
        Float* const residual = whitened_;
        for (int first = 0; first < size_; first += kRows) {
            const Column* const gram = gram_ + panel(first);
            Float sums[kRows];
            each_row([&](int i) MZF_INLINE_LAMBDA { sums[i] = observed[first + i]; });
            for (int j = 0; j < first + kRows; ++j) {
                Float mirrored = splat(0);
                each_row([&](int i) MZF_INLINE_LAMBDA {
                    sums[i] = hn::NegMulAdd(gram[j].rows[i], prior_means[j], sums[i]);
                    mirrored = hn::MulAdd(gram[j].rows[i], prior_means[first + i], mirrored);
                });
                if (j < first) {
                    residual[j] -= mirrored;
                }
            }
            each_row([&](int i) MZF_INLINE_LAMBDA { residual[first + i] = sums[i]; });
        }
        for (int first = 0; first < size_; first += kRows) {
            const Column* const rows = factor_ + panel(first);
            Float sums[kRows];
            each_row([&](int i) MZF_INLINE_LAMBDA { sums[i] = residual[first + i]; });
            for (int j = 0; j < first; ++j) {
                each_row([&](int i) MZF_INLINE_LAMBDA {
                    sums[i] = hn::NegMulAdd(rows[j].rows[i], whitened_[j], sums[i]);
                });
            }
            each_row([&](int i) MZF_INLINE_LAMBDA {
                for (int j = first; j < first + i; ++j) {
                    sums[i] = hn::NegMulAdd(rows[j].rows[i], whitened_[j], sums[i]);
                }
                whitened_[first + i] = sums[i] * reciprocals_[first + i];
            });
        }
    }

    /// Four columns of the inverse factor at a time, which are used up at once.
    HWY_INLINE void invert() const
    {
        for (int own = 0; own < size_; own += kRows) {
            for (int first = own; first < size_; first += kRows) {
                const Float one = splat(first == own ? 1 : 0);
                substitute(
                    first, own, inverse_,
                    [&](int i, int j) MZF_INLINE_LAMBDA { return i == j ? one : splat(0); },
                    [&](int i, const Float* /*sums*/)
                        MZF_INLINE_LAMBDA { return reciprocals_[first + i]; });
            }
            Float squares[kRows];
            Float sums[kRows];
            each_row([&](int j) MZF_INLINE_LAMBDA { squares[j] = sums[j] = splat(0); });
            for (int i = own; i < size_; ++i) {
                each_row([&](int j) MZF_INLINE_LAMBDA {
                    const Float entry = inverse_[i].rows[j];
                    squares[j] = hn::MulAdd(entry, entry, squares[j]);
                    sums[j] = hn::MulAdd(entry, whitened_[i], sums[j]);
                });
            }
            each_row([&](int j) MZF_INLINE_LAMBDA {
                variances[own + j] = squares[j];
                shifts[own + j] = sums[j];
            });
        }
    }
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
