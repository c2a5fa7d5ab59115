// SPDX-License-Identifier: GPL-3.0-or-later
// The whitened channel's matched filter and Gram matrix: the weights of soft cancellation and ep,
// and of output 'equalized' for the detectors that have no row for each stream.

#if defined(MZF_DETECTION_GRAM_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_GRAM_DESIGNER_INL_H
#undef MZF_DETECTION_GRAM_DESIGNER_INL_H
#else
#define MZF_DETECTION_GRAM_DESIGNER_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/design/lane_design-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// With G the Gram matrix and z = matched y, levels x cost (x^H G x) / 2 - Re(z^H x).
class MatchedFilter
{
public:
    MatchedFilter(lattice::Arena& arena, const WeightLayout& layout)
        : matched(arena, layout.n_rx, layout.n_tx), gram(arena, layout.n_tx, layout.n_tx),
          factors_(arena, layout.n_tx)
    {
    }

    /// From a solved LMMSE front end, which counts the transmitter error: E^-1 W and E^-1 W H.
    void find(const LinearFrontEnd& front)
    {
        factors_.factorise(front.covariance);
        for (int i = 0; i < matched.rows(); ++i) {
            divide(&front.filter(i, 0), &matched(i, 0), 1);
        }
        for (int j = 0; j < gram.cols(); ++j) {
            divide(&front.response(0, j), &gram(0, j), gram.stride());
        }
    }

    /// Stream k's matched filter, then row k of `gram`, both times `factor`.
    void write_row(int k, Real factor, int at, const LaneDesign& design) const
    {
        for (int i = 0; i < matched.rows(); ++i, at += 2) {
            design.put(at, scaled(matched(i, k), factor));
        }
        for (int j = 0; j < gram.cols(); ++j, at += 2) {
            design.put(at, scaled(gram(k, j), factor));
        }
    }

    /// Rows that pass their own stream with a gain of one.
    void write_equalizer(const WeightLayout& layout, LaneDesign& design)
    {
        MZF_FOR (int k = 0; k < layout.n_tx; ++k) {
            const Real gain = gram(k, k).re;
            write_row(k, hn::IfThenElseZero(gain > all(0), all(1) / gain), layout.matched_row(k),
                      design);
        }
    }

    AntennaMatrix matched; ///< a column for each stream
    Matrix gram;

private:
    /// result = covariance^-1 right, by forward and back substitution. Entries are `step` apart.
    void divide(const Complex* right, Complex* result, int step) const
    {
        const Matrix& mu = factors_.mu;
        for (int i = 0; i < mu.rows(); ++i) {
            Complex sum = right[i * step];
            for (int k = 0; k < i; ++k) {
                sum = subtract_product(sum, mu(i, k), result[k * step]);
            }
            result[i * step] = sum;
        }
        for (int i = mu.rows() - 1; i >= 0; --i) {
            Complex sum = scaled(result[i * step], all(1) / factors_.length[i]);
            for (int k = i + 1; k < mu.rows(); ++k) {
                sum = subtract_product(sum, conj(mu(k, i)), result[k * step]);
            }
            result[i * step] = sum;
        }
    }

    Factors factors_;
};

class GramDesigner
{
public:
    GramDesigner(lattice::Arena& arena, const Problem& problem)
        : problem_(problem), filter_(arena, problem.layout)
    {
    }

    void design(LinearFrontEnd& front, int /*used*/, LaneDesign& design)
    {
        const WeightLayout& layout = problem_.layout;
        design.put(layout.strength, all(1));
        if constexpr (!kIsPrecise) {
            return design_directly(front, design);
        }
        front.solve(FrontEnd::lmmse);
        for (int k = 0; k < layout.n_tx; ++k) {
            design.put_snr(k,
                           all(problem_.alphabets[k].axis_energy()) / front.unbiased_variance(k));
        }
        front.limit_snr(kHighestSnr);
        filter_.find(front);
        for (int k = 0; k < layout.n_tx; ++k) {
            filter_.write_row(k, all(1), layout.filter(0, k), design);
        }
    }

private:
    // The kernels invert in single precision, so no mode of the channel may be stronger.
    static constexpr double kHighestSnr = 1e6;

    /// With white noise and no transmitter error the rows need no inverse.
    void design_directly(LinearFrontEnd& front, const LaneDesign& design) const
    {
        const WeightLayout& layout = problem_.layout;
        const WhiteChannel& channel = front.channel;
        front.find_gram();
        const Real strongest =
            channel.noisy * all(kHighestSnr / problem_.alphabets.widest().axis_energy());
        for (int k = 0; k < layout.n_tx; ++k) {
            front.hard = hn::Or(front.hard, front.covariance(k, k).re > strongest);
            const Real own = all(1 / channel.units[k]);
            for (int i = 0; i < layout.n_rx; ++i) {
                design.put(layout.filter(0, k) + 2 * i,
                           scaled(conj(channel.entries(i, k)), own * channel.gain(i)));
            }
            for (int j = 0; j < layout.n_tx; ++j) {
                const Complex entry = j > k ? front.covariance(j, k) : conj(front.covariance(k, j));
                design.put(layout.fields(0, k) + 2 * j,
                           scaled(entry, own * all(1 / channel.units[j])));
            }
        }
    }

    const Problem& problem_;
    MatchedFilter filter_;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
