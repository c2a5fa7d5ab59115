// SPDX-License-Identifier: GPL-3.0-or-later
// Weights for `lar`, and for `ml`, which checks lar's decision and searches only when in doubt.

#if defined(MZF_DETECTION_LATTICE_DESIGNER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LATTICE_DESIGNER_INL_H
#undef MZF_DETECTION_LATTICE_DESIGNER_INL_H
#else
#define MZF_DETECTION_LATTICE_DESIGNER_INL_H
#endif

#include "detection/design/layer_designer-inl.h"
#include "lattice/reduction-inl.h"
#include "lattice/tree_search.h"
#include "support/decay-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

class LatticeDesigner
{
public:
    LatticeDesigner(lattice::Arena& arena, const Problem& problem)
        : problem_(problem), layout_(problem.layout), basis_(arena, layout_.n_tx),
          decorrelator_(arena, layout_.n_tx, layout_.n_tx),
          response_(arena, layout_.n_tx, layout_.n_tx)
    {
        if (kIsPrecise && layout_.kernel == Kernel::ml_after_lord) {
            lord_.emplace(arena, problem);
        }
    }

    void design(LinearFrontEnd& front, int used, LaneDesign& design)
    {
        design_cancellation(front, design);
        if (kIsPrecise && lord_) {
            design.weights += layout_.lord_weights * design.stride;
            lord_->write(front, design);
            design.weights -= layout_.lord_weights * design.stride;
        }
        if (kIsPrecise && is_ml(layout_.kernel)) {
            design_metric(front, design);
            for (int lane = 0; lane < used; ++lane) {
                design_tree(lane, design);
            }
        }
    }

private:
    /// LLL on the error covariance (the dual lattice) gives integer combinations of the streams
    /// with small error variances, for successive cancellation.
    void design_cancellation(LinearFrontEnd& front, LaneDesign& design)
    {
        front.solve(problem_.options.front_end);
        basis_.start_from(front.covariance);
        reduce(basis_, kLovaszDelta);
        const bool falls_back =
            problem_.options.detector == Algorithm::mzf_successive && problem_.options.fallback;
        const Mask is_linear = falls_back ? linear_is_better(front) : hn::FirstN(Scalars(), 0);
        if (any(is_linear)) {
            undo_reduction(front, is_linear);
        }
        write_rows(0, basis_.transform, front, is_linear, design);
        design.put_matrix(layout_.square(WeightLayout::kCancellation, 0), basis_.mu);
        design.put_matrix(layout_.square(WeightLayout::kUnreduce, 0), basis_.inverse);
        Real worst = basis_.length[0];
        MZF_FOR (int k = 1; k < basis_.size(); ++k) {
            worst = hn::Max(worst, basis_.length[k]);
        }
        // An LMMSE error variance overstates the SNR by one.
        const Real excess = all(problem_.options.front_end == FrontEnd::lmmse ? 1 : 0);
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            const Real snr = all(problem_.alphabets[k].axis_energy()) / worst -
                             hn::IfThenElseZero(front.has_noise(), excess);
            design.put_snr(k, hn::Max(snr, all(1e-30)));
            if (layout_.kernel == Kernel::lattice) {
                design.put(layout_.lengths + k, basis_.length[k] / worst);
            }
        }
    }

    /// In strong noise the rounding ignores the alphabet's edges, and one wrong row spoils many
    /// streams. The bounds were found by trial, from 2 to 64 streams.
    Mask linear_is_better(const LinearFrontEnd& front) const
    {
        const auto risk = [](Real variance) HWY_ATTR {
            return mzf::HWY_NAMESPACE::decay(hn::Min(all(0.125) / variance, all(50)));
        };
        Real reduced = all(0);
        Real linear = all(0);
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            reduced += risk(basis_.length[k]);
            linear += risk(front.unbiased_variance(k));
        }
        const double size = basis_.size();
        const double bearable = size > 1 ? std::min(0.12 * size, 1.8) : 0;
        const Mask is_noisy = hn::And(front.has_noise(), reduced > all(bearable));
        return hn::And(is_noisy, reduced * all(std::max(1.9, size / 2)) > linear);
    }

    void undo_reduction(const LinearFrontEnd& front, Mask where)
    {
        MZF_FOR (int i = 0; i < basis_.size(); ++i) {
            basis_.length[i] = hn::IfThenElse(where, front.covariance(i, i).re, basis_.length[i]);
            MZF_FOR (int j = 0; j < basis_.size(); ++j) {
                const Complex unit = from_real(all(i == j ? 1 : 0));
                basis_.mu(i, j) = choose(where, unit, basis_.mu(i, j));
                basis_.transform(i, j) = choose(where, unit, basis_.transform(i, j));
                basis_.inverse(i, j) = choose(where, unit, basis_.inverse(i, j));
            }
        }
    }

    /// The ML metric is the ZF error, weighted by the inverse of its covariance.
    void design_metric(LinearFrontEnd& front, LaneDesign& design)
    {
        front.solve(FrontEnd::zf);
        basis_.start_from(front.covariance);
        sort_by_length(basis_);
        basis_.invert_mu(decorrelator_);
        multiply(decorrelator_, basis_.transform, response_);
        write_rows(1, response_, front, hn::FirstN(Scalars(), 0), design);
        design.put_matrix(layout_.square(WeightLayout::kResponse, 0), response_);

        // Relative weights stay within single precision at any SNR.
        scale_ = basis_.length[0];
        for (int level = 0; level < layout_.tree_levels; ++level) {
            design.put(layout_.tree_weights + level,
                       scale_ / basis_.length[level / problem_.alphabets.axes()]);
        }
    }

    void design_tree(int lane, LaneDesign& design)
    {
        const int levels = layout_.tree_levels;
        std::array<double, lattice::kMaxLevels * lattice::kMaxLevels> coupling;
        std::array<double, lattice::kMaxLevels> weight;
        MZF_FOR (int i = 0; i < basis_.size(); ++i) {
            MZF_FOR (int j = 0; j < basis_.size(); ++j) {
                lattice::put_real_block(coupling.data(), problem_.alphabets.axes(), levels, i, j,
                                        lane_of(decorrelator_(i, j), lane));
                if (lane_of(basis_.transform(i, j), lane).real() != 0) {
                    design.weight(layout_.tree_streams + i, lane) = j;
                }
            }
        }
        for (int i = 0; i < levels * levels; ++i) {
            design.weight(layout_.tree_coupling + i, lane) = coupling[i];
        }
        for (int level = 0; level < levels; ++level) {
            weight[level] = design.weight(layout_.tree_weights + level, lane);
        }

        const double widest = problem_.alphabets.widest().levels() - 1;
        const lattice::Tree<double> differences{levels, coupling.data(), weight.data(), -widest,
                                                widest};
        const std::array<double, lattice::kMaxLevels> origin{};
        std::array<double, lattice::kMaxLevels> shortest;
        double distance = weight[levels - 1]; // of a step on the last level alone
        if (lattice::search<lattice::Goal::shortest>(differences, origin.data(), distance,
                                                     shortest.data(), problem_.options.max_nodes)
                .cut_off) {
            // A lower bound keeps the certificate sound.
            distance = *std::min_element(weight.begin(), weight.begin() + levels);
            ++design.cut_off;
        }
        design.weight(layout_.certain_below, lane) = distance / 4; // (d_min / 2)^2
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            lane_of(design.snr[k], lane) =
                problem_.alphabets[k].axis_energy() * distance / lane_of(scale_, lane);
        }
    }

    /// Rows that estimate `combinations` of the levels, counted from zero.
    void write_rows(int set, const Matrix& combinations, const LinearFrontEnd& front, Mask unbiased,
                    LaneDesign& design)
    {
        MZF_FOR (int k = 0; k < basis_.size(); ++k) {
            // Shrunk for the transmitter's error, the outer levels would be rounded inward.
            const Real unshrink = all(1 / front.shrink());
            design.put_combined(layout_.filter(set, k), front.filter, combinations, k,
                                any(unbiased)
                                    ? hn::IfThenElse(unbiased, all(1) / front.bias(k), unshrink)
                                    : unshrink);
            Complex offset = from_real(all(0));
            MZF_FOR (int j = 0; j < basis_.size(); ++j) {
                const double centre = problem_.alphabets[j].centre();
                const Complex origin{all(centre), all(problem_.alphabets.axes() == 2 ? centre : 0)};
                offset = add_product(offset, combinations(k, j), origin);
            }
            design.put(layout_.fields(set, k), offset);
        }
    }

    const Problem& problem_;
    const WeightLayout layout_;
    Basis basis_;
    Matrix decorrelator_; ///< the inverse of basis_.mu
    Matrix response_;
    Real scale_; ///< the variance that the tree's weights are relative to
    std::optional<LayerDesigner> lord_;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
