// SPDX-License-Identifier: GPL-3.0-or-later
// Weights for the detectors that give each stream a row: zf, lmmse and the three MZF algorithms.

#if defined(MZF_DETECTION_ROW_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_ROW_DESIGNER_INL_H
#undef MZF_DETECTION_ROW_DESIGNER_INL_H
#else
#define MZF_DETECTION_ROW_DESIGNER_INL_H
#endif

#include "detection/design/fallback-inl.h"
#include "detection/design/q_search-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

class RowDesigner
{
public:
    RowDesigner(lattice::Arena& arena, const Problem& problem)
        : problem_(problem), layout_(problem.layout), search_(arena, problem),
          rows_(arena, layout_.sets * layout_.n_tx), combination_(arena, 1, layout_.n_tx),
          scratch_(arena, 1)
    {
        for (int row = 0; row < layout_.sets * layout_.n_tx; ++row) {
            rows_.variance.set(row, all(1));
            rows_.period.set(row, all(1));
            rows_.active.set(row, all(0));
        }
    }

    void design(LinearFrontEnd& front, int used, LaneDesign& design)
    {
        Mask without_feedback = hn::FirstN(Doubles(), 0);
        if (problem_.designer != Designer::modulus_rows) {
            front.solve(problem_.designer == Designer::zf_rows ? FrontEnd::zf : FrontEnd::lmmse);
        } else {
            front.solve(problem_.options.front_end);
            find_modulus_rows(front, used, design);
            if (problem_.options.fallback) {
                if (layout_.kernel == Kernel::soft) {
                    fall_back_by_information(front, problem_, rows_, scratch_);
                } else if (layout_.kernel == Kernel::feedback) {
                    without_feedback = fall_back_by_channel(front, problem_, rows_, design.half_q);
                } else {
                    fall_back_by_row(front, problem_, rows_);
                }
            }
        }
        for (int set = 0; set < layout_.sets; ++set) {
            for (int k = 0; k < layout_.n_tx; ++k) {
                write_row(front, set, k, design);
                if (layout_.kernel == Kernel::feedback) {
                    write_feedback(front, k, without_feedback, design);
                }
            }
        }
    }

private:
    /// Levels after which a row repeats: 2 / tau in the paper.
    int period_of(int set, int k) const
    {
        const int levels = problem_.alphabets[k].levels();
        const bool by_bit = layout_.sets > 1 || layout_.kernel == Kernel::feedback;
        return by_bit ? std::min(2 << set, levels) : levels;
    }

    void find_modulus_rows(const LinearFrontEnd& front, int used, LaneDesign& design)
    {
        search_.prepare(front.covariance);
        for (int set = 0; set < layout_.sets; ++set) {
            std::array<int, kMaxStreams> periods{};
            for (int k = 0; k < layout_.n_tx; ++k) {
                periods[k] = period_of(set, k);
            }
            search_.solve(front.covariance, set, periods.data(), used, design);
            for (int k = 0; k < layout_.n_tx; ++k) {
                measure_row(front.covariance, design.half_q, set, k);
            }
        }
    }

    /// With period p and z = q / 2, row e_k + p z has variance E_kk + 2 p Re(z E)_k + p^2 z E z^H.
    void measure_row(Matrix covariance, Matrix half_q, int set, int k) const
    {
        const int row = set * covariance.rows() + k;
        Real quadratic = all(0);
        Real size = all(0);
        for (int j = 0; j < covariance.rows(); ++j) {
            const Complex weighted = product_entry(half_q, covariance, row, j);
            quadratic = add_product(from_real(quadratic), weighted, conj(half_q(row, j))).re;
            size += norm(half_q(row, j));
        }
        const Real cross = product_entry(half_q, covariance, row, k).re;
        const Mask active = size > all(0);
        Real period = all(period_of(set, k));
        // Extension 1: the best p, unless the row must also wrap away its own stronger bits.
        if (problem_.options.scaled_modulus && layout_.kernel != Kernel::feedback &&
            period_of(set, k) == problem_.alphabets[k].levels()) {
            period = hn::Max(period, hn::IfThenElseZero(active, hn::Neg(cross) / quadratic));
        }
        const Real own = covariance(k, k).re;
        const Real variance = hn::MulAdd(period, hn::MulAdd(period, quadratic, cross + cross), own);
        rows_.variance.set(row, hn::Max(variance, own * all(1e-15)));
        rows_.period.set(row, period);
        rows_.active.set(row, hn::IfThenElseZero(active, all(1)));
    }

    void write_row(const LinearFrontEnd& front, int set, int k, const LaneDesign& design) const
    {
        const int row = set * layout_.n_tx + k;
        const Mask active = rows_.is_active(row);
        const Real period = hn::IfThenElse(active, rows_.period[row], all(kLinearPeriod));
        for (int j = 0; j < layout_.n_tx; ++j) {
            const Complex half_q = choose(active, design.half_q(row, j), from_real(all(0)));
            design.half_q.set(row, j, half_q);
            Complex entry = scaled(half_q, period);
            if (j == k) {
                entry.re += hn::IfThenElse(active, all(1), all(1) / front.bias(k));
            }
            combination_.set(0, j, entry);
        }
        design.put_product_row(layout_.filter(set, k), combination_, front.filter, 0);

        const Real variance =
            hn::IfThenElse(active, rows_.variance[row], front.unbiased_variance(k));
        const int fields = layout_.fields(set, k);
        design.weights.set(fields + kOffset,
                           half_parity(design.half_q, row, problem_.alphabets) * period);
        design.weights.set(fields + kPeriod, period);
        design.weights.set(fields + kFrequency, hn::IfThenElseZero(active, all(1) / period));
        if (layout_.kernel == Kernel::soft) {
            design.weights.set(fields + kPrecision,
                               hn::Min(all(0.5) / variance, all(kHighestPrecision)));
        }
        design.snr.set(row, all(problem_.alphabets[k].axis_energy()) / variance);
    }

    /// Follows write_row. Identity feedback turns Algorithm 3 into the plain slicer.
    void write_feedback(const LinearFrontEnd& front, int k, Mask without_feedback,
                        const LaneDesign& design) const
    {
        for (int j = 0; j < layout_.n_tx; ++j) {
            design.put(layout_.square(WeightLayout::kFeedback, k) + 2 * j,
                       choose(without_feedback, from_real(all(j == k ? 1 : 0)),
                              product_entry(combination_, front.response, 0, j)));
        }
        const int layers = layout_.later_offsets > 0 ? problem_.alphabets.widest().bit_layers() : 0;
        for (int layer = 1; layer < layers; ++layer) {
            design.weights.set(layout_.offset_in_layer(layer, k),
                               half_parity(design.half_q, k, problem_.alphabets, layer) * all(2));
        }
    }

    const Problem& problem_;
    const WeightLayout& layout_;
    QSearch search_;
    const ModulusRows rows_;
    const Matrix combination_; ///< of the front end's rows, for the row being written
    const Reals scratch_;
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
