// SPDX-License-Identifier: GPL-3.0-or-later
// Weights for `lord` and soft `ml`: for each stream as the root, the order in which the others
// are decided, and the factors of the metric in that order.

#if defined(MZF_DETECTION_LAYER_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LAYER_DESIGNER_INL_H
#undef MZF_DETECTION_LAYER_DESIGNER_INL_H
#else
#define MZF_DETECTION_LAYER_DESIGNER_INL_H
#endif

#include "detection/design/front_end-inl.h"
#include "detection/design/lane_design-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

/// With m the LMMSE estimate and P its error covariance, levels x cost
/// (x - m)^H P^-1 (x - m) / 2 - |x|^2 / (2 axis energy), less a constant. P has full rank even with
/// fewer antennas than streams. P = L D L^H splits the first term into a square for each layer.
class LayerDesigner
{
public:
    LayerDesigner(lattice::Arena& arena, const Problem& problem)
        : problem_(problem), layout_(problem.layout.kernel == Kernel::ml_after_lord
                                         ? WeightLayout(Kernel::lord, problem.layout.n_rx,
                                                        problem.layout.n_tx, problem.alphabets)
                                         : problem.layout),
          factors_(arena, layout_.n_tx, layout_.n_tx), streams_(arena, layout_.n_tx)
    {
    }

    void design(LinearFrontEnd& front, int /*used*/, const LaneDesign& design) const
    {
        front.solve(kind());
        front.add_rounding();
        if (layout_.kernel == Kernel::soft_lord) {
            uncouple_where_lost(front);
        }
        write(front, design);
    }

    /// From a front end that is solved.
    void write(const LinearFrontEnd& front, const LaneDesign& design) const
    {
        const int size = layout_.n_tx;
        Real least = front.covariance(0, 0).re;
        for (int k = 0; k < size; ++k) {
            least = hn::Min(least, front.covariance(k, k).re);
        }
        design.put_matrix(layout_.filter(0, 0), front.filter);
        const double energy = problem_.alphabets.widest().axis_energy();
        const Real prior =
            hn::IfThenElseZero(front.has_noise(), all(kind() == FrontEnd::lmmse ? 1 / energy : 0));
        // Costs must fit single precision. Without a noise level only their ratios mean anything.
        const Real scale = hn::IfThenElse(front.has_noise(),
                                          hn::Min(least * all(kHighestWeight), all(0.5)), least);
        design.weights.set(layout_.energy_weight, prior * scale);
        Real variance = all(HUGE_VAL);
        for (int root = 0; root < size; ++root) {
            start_from(front.covariance, root);
            variance = hn::Min(variance, write_layers(root, prior, scale, design));
        }
        for (int k = 0; k < size; ++k) {
            const Real snr =
                all(problem_.alphabets[k].axis_energy()) / variance - all(energy) * prior;
            design.snr.set(k, hn::Max(snr, all(1e-30)));
        }
    }

private:
    static constexpr double kHighestWeight = 1e12;

    FrontEnd kind() const
    {
        return layout_.kernel == Kernel::soft_ml ? FrontEnd::lmmse : problem_.options.front_end;
    }

    /// Trying every symbol of the root makes up for one lost dimension. With more, the cancellation
    /// is sure of wrong symbols, so a singular channel then gives the LLRs of the linear rows.
    void uncouple_where_lost(const LinearFrontEnd& front) const
    {
        Real lost = all(layout_.n_tx);
        for (int k = 0; k < layout_.n_tx; ++k) {
            lost -= front.bias(k);
        }
        const Mask where = hn::And(front.is_singular(), lost > all(1.5));
        for (int i = 0; any(where) && i < layout_.n_tx; ++i) {
            for (int j = 0; j < layout_.n_tx; ++j) {
                const Complex entry = front.covariance(i, j);
                front.covariance.set(i, j,
                                     i == j ? entry : choose(where, from_real(all(0)), entry));
            }
        }
    }

    /// Of the stream that each lane has in layer k.
    Real narrowness(int k) const
    {
        Real value = all(1);
        for (int i = 0; problem_.alphabets.is_mixed() && i < layout_.n_tx; ++i) {
            value =
                hn::IfThenElse(streams_[k] == all(i), all(problem_.alphabets.narrowness(i)), value);
        }
        return value;
    }

    /// Fills the lower triangle, with the root and stream 0 exchanged.
    void start_from(Matrix covariance, int root) const
    {
        const Matrix factors = factors_;
        const auto stream = [root](int i) { return i == 0 ? root : (i == root ? 0 : i); };
        for (int i = 0; i < factors.rows(); ++i) {
            streams_.set(i, all(stream(i)));
            for (int j = 0; j <= i; ++j) {
                factors.set(i, j, covariance(stream(i), stream(j)));
            }
        }
    }

    /// Exchanges layers a < b, in the lanes where b has the smaller variance.
    HWY_INLINE void promote_if_stronger(Matrix factors, int a, int b) const
    {
        // The margin stops rounding from deciding a tie.
        const Mask where = factors(b, b).re < factors(a, a).re * all(1 - 1e-9);
        const auto exchange = [&](int i1, int j1, int i2, int j2, bool mirror) HWY_ATTR {
            const Complex first = factors(i1, j1);
            const Complex second = factors(i2, j2);
            factors.set(i1, j1, choose(where, mirror ? conj(second) : second, first));
            factors.set(i2, j2, choose(where, mirror ? conj(first) : first, second));
        };
        for (int j = 0; j < a; ++j) {
            exchange(a, j, b, j, false);
        }
        exchange(a, a, b, b, false);
        exchange(b, a, b, a, true);
        for (int i = a + 1; i < b; ++i) {
            exchange(i, a, b, i, true);
        }
        for (int i = b + 1; i < factors.rows(); ++i) {
            exchange(i, a, i, b, false);
        }
        const Real first = streams_[a];
        streams_.set(a, hn::IfThenElse(where, streams_[b], first));
        streams_.set(b, hn::IfThenElse(where, first, streams_[b]));
    }

    /// LDL^H in place, strongest stream first. Returns the worst variance of a sliced layer.
    Real write_layers(int root, Real prior, Real scale, const LaneDesign& design) const
    {
        const Matrix factors = factors_;
        const int size = factors.rows();
        const Real least_pivot = factors(0, 0).re * all(1e-15);
        Real worst = all(0);
        for (int k = 0; k < size; ++k) {
            for (int other = k + 1; k > 0 && other < size; ++other) {
                promote_if_stronger(factors, k, other);
            }
            const Real pivot = hn::Max(factors(k, k).re, hn::Min(least_pivot, scale * all(1e-15)));
            const Real reciprocal = all(1) / pivot;
            worst = k > 1 ? hn::Max(worst, pivot) : pivot;
            for (int i = size - 1; i > k; --i) {
                const Complex share = scaled(factors(i, k), reciprocal);
                for (int j = k + 1; j <= i; ++j) {
                    factors.set(i, j, subtract_product(factors(i, j), share, conj(factors(j, k))));
                }
                factors.set(i, k, share);
            }
            const int at = layout_.layer(root, k);
            design.weights.set(at + kStream, streams_[k]);
            design.weights.set(at + kWeight, scale * reciprocal);
            const Real bias =
                hn::Max(hn::NegMulAdd(prior * narrowness(k), pivot, all(1)), all(1e-12));
            design.weights.set(at + kBias, bias);
            design.weights.set(at + kInverseBias, all(1) / bias);
            for (int j = 0; j < k; ++j) {
                design.put(at + kCouplings + 2 * j, factors(k, j));
            }
        }
        return worst;
    }

    const Problem& problem_;
    const WeightLayout layout_;
    const Matrix factors_;
    const Reals streams_; ///< of each layer
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
