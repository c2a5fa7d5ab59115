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
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// The fields that follow a row's filter. `period` is kLinearPeriod where it does not wrap.
HWY_INLINE void put_fields(const WeightLayout& layout, int at, Real offset, Real period,
                           Real frequency, Real variance, const LaneDesign& design)
{
    design.put(at + kOffset, offset);
    design.put(at + kPeriod, period);
    design.put(at + kFrequency, frequency);
    if (layout.kernel == Kernel::soft) {
        design.put(at + kPrecision, hn::Min(all(0.5) / variance, all(kHighestPrecision)));
    }
}

class LinearDesigner
{
public:
    LinearDesigner(lattice::Arena& /*arena*/, const Problem& problem)
        : layout_(problem.layout), sizes_(problem),
          kind_(problem.designer == Designer::zf_rows ? FrontEnd::zf : FrontEnd::lmmse)
    {
    }

    void design(LinearFrontEnd& front, int /*used*/, LaneDesign& design) const
    {
        front.solve(kind_);
        for (int set = 0; set < layout_.sets; ++set) {
            MZF_FOR (int k = 0; k < front.size(); ++k) {
                const Real unbias = all(1) / front.bias(k);
                for (int i = 0; i < front.filter.rows(); ++i) {
                    design.put(layout_.filter(set, k) + 2 * i, scaled(front.filter(i, k), unbias));
                }
                const Real variance = front.covariance(k, k).re * unbias;
                put_fields(layout_, layout_.fields(set, k), all(0), all(kLinearPeriod), all(0),
                           variance, design);
                design.put_snr(set * front.size() + k, all(sizes_.energies[k]) / variance);
            }
        }
    }

private:
    const WeightLayout layout_;
    const StreamSizes sizes_;
    const FrontEnd kind_;
};

class ModulusDesigner
{
public:
    ModulusDesigner(lattice::Arena& arena, const Problem& problem)
        : options_(problem.options), layout_(problem.layout), sizes_(problem),
          later_layers_(layout_.later_offsets > 0 ? problem.alphabets.widest().bit_layers() : 0),
          search_(arena, problem), fallback_(problem, sizes_), rows_(arena, sets() * layout_.n_tx),
          combinations_(arena, layout_.n_tx, layout_.n_tx)
    {
    }

    void design(LinearFrontEnd& front, int used, LaneDesign& design)
    {
        front.solve(options_.front_end);
        search_.prepare(front.covariance);
        for (int set = 0; set < sets(); ++set) {
            MZF_FOR (int k = 0; k < size(); ++k) {
                const int row = set * size() + k;
                const int period = period_of(set, k);
                const auto outcome = search_.solve(k, front.covariance(k, k).re, period,
                                                   hn::FirstN(Scalars(), used), row, design);
                rows_.active[row] = hn::IfThenElseZero(outcome.found, all(1));
                rows_.period[row] = all(period);
                rows_.variance[row] = hn::IfThenElse(
                    outcome.found, outcome.cost * all(period * period), front.covariance(k, k).re);
                if constexpr (kIsPrecise) {
                    measure_row(front.covariance, design.half_q, set, k);
                }
            }
        }
        Mask without_feedback = hn::FirstN(Scalars(), 0);
        if (options_.fallback && layout_.kernel == Kernel::feedback) {
            without_feedback = fallback_.by_channel(front, rows_, design.half_q);
        } else if (options_.fallback && layout_.kernel == Kernel::soft) {
            fallback_.by_information(front, rows_);
        } else if (options_.fallback) {
            fallback_.by_row(front, rows_);
        }
        for (int set = 0; set < sets(); ++set) {
            MZF_FOR (int k = 0; k < size(); ++k) {
                write_row(front, set, k, design);
                if (layout_.kernel == Kernel::feedback) {
                    write_feedback(front, k, without_feedback, design);
                }
            }
        }
    }

private:
    HWY_INLINE int size() const { return fixed_or(layout_.n_tx); }
    HWY_INLINE int sets() const { return kFixedSize > 0 ? 1 : layout_.sets; }

    /// Levels after which a row repeats: 2 / tau in the paper.
    int period_of(int set, int k) const
    {
        const bool by_bit = sets() > 1 || layout_.kernel == Kernel::feedback;
        return by_bit ? std::min(2 << set, sizes_.levels(k)) : sizes_.levels(k);
    }

    /// With period p and z = q / 2, row e_k + p z has variance E_kk + 2 p Re(z E)_k + p^2 z E z^H.
    /// Unlike the search's cost, that holds for any period and any channel.
    void measure_row(const Matrix& covariance, const Matrix& half_q, int set, int k)
    {
        const int row = set * size() + k;
        Real quadratic = all(0);
        Real cross = all(0);
        MZF_FOR (int j = 0; j < size(); ++j) {
            const Complex weighted = product_entry(half_q, covariance, row, j);
            quadratic = add_product(from_real(quadratic), weighted, conj(half_q(row, j))).re;
            cross = j == k ? weighted.re : cross;
        }
        const Mask active = rows_.is_active(row);
        Real& period = rows_.period[row];
        // Extension 1: the best p, unless the row must also wrap away its own stronger bits.
        if (options_.scaled_modulus && layout_.kernel != Kernel::feedback &&
            period_of(set, k) == sizes_.levels(k)) {
            period = hn::Max(period, hn::IfThenElseZero(active, hn::Neg(cross) / quadratic));
        }
        const Real own = covariance(k, k).re;
        const Real variance = hn::MulAdd(period, hn::MulAdd(period, quadratic, cross + cross), own);
        rows_.variance[row] = hn::Max(variance, own * all(1e-15));
    }

    void write_row(const LinearFrontEnd& front, int set, int k, LaneDesign& design)
    {
        const int row = set * size() + k;
        const Mask active = rows_.is_active(row);
        const Real period = hn::IfThenElse(active, rows_.period[row], all(kLinearPeriod));
        MZF_FOR (int j = 0; j < size(); ++j) {
            design.half_q(row, j) = choose(active, design.half_q(row, j), from_real(all(0)));
            combinations_(k, j) = scaled(design.half_q(row, j), period);
        }
        combinations_(k, k).re += hn::IfThenElse(active, all(1), all(1) / front.bias(k));
        design.put_combined(layout_.filter(set, k), front.filter, combinations_, k, all(1));
        const Real variance =
            hn::IfThenElse(active, rows_.variance[row], front.unbiased_variance(k));
        put_fields(layout_, layout_.fields(set, k),
                   half_parity(design.half_q, row, sizes_) * period, period,
                   hn::IfThenElseZero(active, all(1) / period), variance, design);
        design.put_snr(row, all(sizes_.energies[k]) / variance);
    }

    /// Follows write_row. Identity feedback turns Algorithm 3 into the plain slicer.
    void write_feedback(const LinearFrontEnd& front, int k, Mask without_feedback,
                        const LaneDesign& design) const
    {
        MZF_FOR (int j = 0; j < size(); ++j) {
            design.put(layout_.square(WeightLayout::kFeedback, k) + 2 * j,
                       choose(without_feedback, from_real(all(j == k ? 1 : 0)),
                              product_entry(combinations_, front.response, k, j)));
        }
        for (int layer = 1; layer < later_layers_; ++layer) {
            design.put(layout_.offset_in_layer(layer, k),
                       half_parity(design.half_q, k, sizes_, layer) * all(2));
        }
    }

    const Options options_;
    const WeightLayout layout_;
    const StreamSizes sizes_;
    const int later_layers_; ///< that have offsets of their own
    QSearch search_;
    const Fallback fallback_;
    ModulusRows rows_;
    Matrix combinations_; ///< of the front end's filters, for the set being written
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
