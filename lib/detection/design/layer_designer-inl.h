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
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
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

    void design(LinearFrontEnd& front, int /*used*/, LaneDesign& design)
    {
        front.solve(kind());
        front.add_rounding();
        if (kIsPrecise && layout_.kernel == Kernel::soft_lord) {
            uncouple_where_lost(front);
        }
        write(front, design);
    }

    /// From a front end that is solved.
    void write(const LinearFrontEnd& front, LaneDesign& design)
    {
        const int size = front.size();
        Real least = front.covariance(0, 0).re;
        MZF_FOR (int k = 0; k < size; ++k) {
            least = hn::Min(least, front.covariance(k, k).re);
            design.put_filter(layout_.filter(0, k), front.filter, k);
        }
        const double energy = problem_.alphabets.widest().axis_energy();
        const Real prior =
            hn::IfThenElseZero(front.has_noise(), all(kind() == FrontEnd::lmmse ? 1 / energy : 0));
        // Costs must fit single precision. Without a noise level only their ratios mean anything.
        const Real scale = hn::IfThenElse(front.has_noise(),
                                          hn::Min(least * all(kHighestWeight), all(0.5)), least);
        design.put(layout_.energy_weight, prior * scale);
        Real variance = all(HUGE_VAL);
        MZF_FOR (int root = 0; root < size; ++root) {
            start_from(front.covariance, root);
            variance = hn::Min(variance, write_layers(root, prior, scale, design));
        }
        MZF_FOR (int k = 0; k < size; ++k) {
            const Real snr =
                all(problem_.alphabets[k].axis_energy()) / variance - all(energy) * prior;
            design.put_snr(k, hn::Max(snr, all(1e-30)));
        }
    }

private:
    static constexpr double kHighestWeight = 1e12;

    FrontEnd kind() const
    {
        return is_exact(layout_.kernel) ? FrontEnd::lmmse : problem_.options.front_end;
    }

    /// Trying every symbol of the root makes up for one lost dimension. With more, the cancellation
    /// is sure of wrong symbols, so a singular channel then gives the LLRs of the linear rows.
    void uncouple_where_lost(LinearFrontEnd& front)
    {
        Real lost = all(layout_.n_tx);
        MZF_FOR (int k = 0; k < layout_.n_tx; ++k) {
            lost -= front.bias(k);
        }
        const Mask where = hn::And(front.is_singular(), lost > all(1.5));
        for (int i = 0; any(where) && i < layout_.n_tx; ++i) {
            MZF_FOR (int j = 0; j < layout_.n_tx; ++j) {
                const Complex entry = front.covariance(i, j);
                front.covariance(i, j) = i == j ? entry : choose(where, from_real(all(0)), entry);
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
    void start_from(const Matrix& covariance, int root)
    {
        Matrix& factors = factors_;
        const auto stream = [root](int i) { return i == 0 ? root : (i == root ? 0 : i); };
        MZF_FOR (int i = 0; i < factors.rows(); ++i) {
            streams_[i] = all(stream(i));
            MZF_FOR (int j = 0; j <= i; ++j) {
                factors(i, j) = covariance(stream(i), stream(j));
            }
        }
    }

    /// Exchanges layers a < b, in the lanes where b has the smaller variance.
    HWY_INLINE void promote_if_stronger(Matrix& factors, int a, int b)
    {
        // The margin stops rounding from deciding a tie.
        const Mask where = factors(b, b).re < factors(a, a).re * all(1 - kTie);
        const auto exchange = [&](int i1, int j1, int i2, int j2, bool mirror) HWY_ATTR {
            const Complex first = factors(i1, j1);
            const Complex second = factors(i2, j2);
            factors(i1, j1) = choose(where, mirror ? conj(second) : second, first);
            factors(i2, j2) = choose(where, mirror ? conj(first) : first, second);
        };
        MZF_FOR (int j = 0; j < a; ++j) {
            exchange(a, j, b, j, false);
        }
        exchange(a, a, b, b, false);
        exchange(b, a, b, a, true);
        MZF_FOR (int i = a + 1; i < b; ++i) {
            exchange(i, a, b, i, true);
        }
        MZF_FOR (int i = b + 1; i < factors.rows(); ++i) {
            exchange(i, a, i, b, false);
        }
        const Real first = streams_[a];
        streams_[a] = hn::IfThenElse(where, streams_[b], first);
        streams_[b] = hn::IfThenElse(where, first, streams_[b]);
    }

    /// LDL^H in place, strongest stream first. Returns the worst variance of a sliced layer.
    Real write_layers(int root, Real prior, Real scale, LaneDesign& design)
    {
        Matrix& factors = factors_;
        const int size = factors.rows();
        const Real least_pivot = factors(0, 0).re * all(1e-15);
        Real worst = all(0);
        MZF_FOR (int k = 0; k < size; ++k) {
            MZF_FOR (int other = k + 1; other < (k > 0 ? size : 0); ++other) {
                promote_if_stronger(factors, k, other);
            }
            const Real pivot = hn::Max(factors(k, k).re, hn::Min(least_pivot, scale * all(1e-15)));
            const Real reciprocal = all(1) / pivot;
            worst = k > 1 ? hn::Max(worst, pivot) : pivot;
            MZF_FOR (int i = size - 1; i > k; --i) {
                const Complex share = scaled(factors(i, k), reciprocal);
                MZF_FOR (int j = k + 1; j <= i; ++j) {
                    factors(i, j) = subtract_product(factors(i, j), share, conj(factors(j, k)));
                }
                factors(i, k) = share;
            }
            const int at = layout_.layer(root, k);
            design.put(at + kStream, streams_[k]);
            design.put(at + kWeight, scale * reciprocal);
            const Real bias =
                hn::Max(hn::NegMulAdd(prior * narrowness(k), pivot, all(1)), all(1e-12));
            design.put(at + kBias, bias);
            design.put(at + kInverseBias, all(1) / bias);
            MZF_FOR (int j = 0; j < k; ++j) {
                design.put(at + kCouplings + 2 * j, factors(k, j));
            }
        }
        return worst;
    }

    const Problem& problem_;
    const WeightLayout layout_;
    Matrix factors_;
    Reals streams_; ///< of each layer
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
