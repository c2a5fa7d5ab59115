// SPDX-License-Identifier: GPL-3.0-or-later
// The linear front ends, ZF and LMMSE, for a channel in each lane.

#if defined(MZF_DETECTION_FRONT_END_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_FRONT_END_INL_H
#undef MZF_DETECTION_FRONT_END_INL_H
#else
#define MZF_DETECTION_FRONT_END_INL_H
#endif

#include "detection/design/white_channel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// Double precision orthogonalises the channel itself, and serves any. Single precision takes the
/// normal equations. Those square the condition number, so it tests each channel, and marks those
/// that are `hard`.
class LinearFrontEnd
{
public:
    HWY_INLINE LinearFrontEnd(lattice::Arena& arena, const Problem& problem,
                              const NoiseModel& noise)
        : channel(arena, problem, noise), filter(arena, problem.layout.n_rx, problem.layout.n_tx),
          response(arena, size(), size()), covariance(arena, size(), size()),
          orthogonal_(arena, size(), filter.rows()), mixing_(arena, size(), size()),
          reciprocals_(arena, size()), rows_(arena, kAntennas * size()), factors_(arena, size()),
          error_power_(noise.tx_evm() * noise.tx_evm()), lmmse_shrink_(1 / (1 + error_power_)),
          energy_(problem.alphabets.widest().axis_energy()), lmmse_prior_(lmmse_shrink_ / energy_),
          is_real_(kIsPrecise && problem.alphabets.axes() == 1),
          is_mixed_(problem.alphabets.is_mixed()),
          is_linear_(problem.designer == Designer::zf_rows ||
                     problem.designer == Designer::lmmse_rows ||
                     problem.designer == Designer::layers)
    {
    }

    HWY_INLINE int size() const { return filter.cols(); }

    /// Takes the channels that were last fetched.
    void load(Group group)
    {
        channel.load(group);
        if constexpr (kIsPrecise) {
            find_rank();
        }
    }

    /// With H whitened and G = (H^H H + loading I)^-1: `filter` = s G H^H and `covariance` =
    /// s^2 G + s evm^2 Es I. ZF has s = 1; LMMSE has s = 1 / (1 + evm^2) and a loading of s / Es.
    void solve(FrontEnd kind)
    {
        // The transmitter error is part of what was sent: estimate the sum, then shrink it.
        shrink_ = kind == FrontEnd::lmmse ? lmmse_shrink_ : 1;
        Real loading = channel.noisy * all(kind == FrontEnd::lmmse ? lmmse_prior_ : 0);
        // With no noise of any kind, unit noise stands in, to rank the rows.
        Real noise_share = error_power_ > 0 ? channel.noisy : all(1);
        if constexpr (kIsPrecise) {
            loading = hn::Max(loading, least_loading_);
            if (regularised_ || any(loading > all(0))) {
                orthogonalise(loading);
                regularised_ = true;
            }
            // A rescued channel leaves a whole symbol's doubt where it cannot separate, however
            // quiet.
            noise_share = hn::Max(noise_share, least_loading_ * all(energy_));
        } else {
            solve_normal_equations(loading);
        }
        form_outputs(loading, noise_share);
        if (is_mixed_) {
            to_own_levels();
        }
    }

    /// Leaves the lower triangle of H^T conj(H) in `covariance`, and marks the lanes whose rank it
    /// cannot vouch for.
    HWY_INLINE void find_gram()
    {
        Matrix& gram = covariance;
        if constexpr (kFixedSize == 0) {
            multiply_columns(channel.entries, gram);
        } else {
            gram.set_diagonal(0);
        }
        for (int i = 0; kFixedSize > 0 && i < filter.rows(); ++i) {
            MZF_FOR (int k = 0; k < size(); ++k) {
                const Complex entry = channel.entries(i, k);
                MZF_FOR (int j = 0; j < k; ++j) {
                    gram(k, j) = add_conj_product(gram(k, j), entry, channel.entries(i, j));
                }
                gram(k, k).re =
                    hn::MulAdd(entry.re, entry.re, hn::MulAdd(entry.im, entry.im, gram(k, k).re));
            }
        }
        power_ = all(0);
        MZF_FOR (int k = 0; k < size(); ++k) {
            power_ += gram(k, k).re;
        }
        // No rounding makes so strong a mode of a singular channel. Loading would hide it.
        const Real least_mode = power_ * all(2e-5 / size());
        Mask easy = hn::And(power_ > all(1e-6), power_ < all(1e15));
        factors_.factorise(gram, hn::Neg(least_mode));
        MZF_FOR (int k = 0; k < size(); ++k) {
            easy = hn::And(easy, factors_.length[k] > least_mode);
        }
        hard = hn::Not(easy);
    }

    /// For kernels that form each stream's estimate and then combine them. On a poor channel the
    /// estimates are differences of large numbers, whose rounding no combination cancels.
    void add_rounding()
    {
        const Real received =
            hn::IfThenElseZero(has_noise(), power_ * all(energy_ * kRounding / filter.rows()));
        MZF_FOR (int k = 0; k < size(); ++k) {
            const Real unit = all(channel.units[k]);
            covariance(k, k).re += inverse_entry(k, k).re * received * unit * unit;
        }
    }

    /// Adds a little white error to each stream of a channel that could pass `highest`. Unlike more
    /// noise, it leaves the weak modes as they are.
    void limit_snr(double highest)
    {
        const Real share =
            hn::IfThenElse(has_noise(), all(1), hn::Min(least_loading_ * all(energy_), all(1)));
        const Mask is_within = power_ * all(energy_) < channel.noisy * all(highest);
        for (int i = 0; i < size(); ++i) {
            for (int j = 0; j < size(); ++j) {
                covariance(i, j) = scaled(covariance(i, j), share);
            }
            covariance(i, i).re += hn::IfThenZeroElse(
                is_within, all(energy_ * channel.units[i] * channel.units[i] / highest));
        }
    }

    /// The s of the last `solve`.
    double shrink() const { return shrink_; }
    Mask is_singular() const { return kIsPrecise ? singular_ : hn::FirstN(Scalars(), 0); }
    /// The lanes whose `covariance` is a real noise level.
    Mask has_noise() const { return channel.noisy + all(error_power_ > 0 ? 1 : 0) > all(0); }
    /// The gain of stream k through its own row: below one for LMMSE.
    Real bias(int k) const { return hn::Max(response(k, k).re, all(1e-12)); }
    Real unbiased_variance(int k) const { return covariance(k, k).re / bias(k); }

    WhiteChannel channel;
    AntennaMatrix filter; ///< a column for each stream, from y to its level about the centre
    Matrix response;      ///< of each stream's filter to each stream
    Matrix covariance;    ///< of the error on one axis
    Mask hard;            ///< the lanes that need double precision

private:
    // Squared condition number past which single-precision samples no longer tell streams apart.
    static constexpr double kSingular = 1e12;
    // Loading, relative to the channel's power, that makes a channel without full rank invertible.
    static constexpr double kRescueLoading = 1e-9;
    // The power of single precision's error in a sum of products, over that of its terms.
    static constexpr double kRounding = 1e-14;
    static constexpr int kAntennas = kFixedSize > 0 ? 1 : 4;

    /// Real symbols make the problem real: inner products keep their real part alone.
    HWY_INLINE Complex on_axes(Complex value) const
    {
        return is_real_ ? from_real(value.re) : value;
    }

    void find_rank()
    {
        power_ = channel.power();
        orthogonalise(all(0));
        regularised_ = false;
        Real rank = all(0);
        for (int k = 0; k < size(); ++k) {
            rank += hn::IfThenElseZero(reciprocals_[k] > all(0), all(1));
        }
        const int full = std::min(filter.rows(), size());
        singular_ = rank < all(full);
        least_loading_ = hn::IfThenElseZero(rank < all(size()), power_ * all(kRescueLoading));
        for (int lane = 0; lane < kLanes; ++lane) {
            if (channel.status[lane] == Status::ok && lane_of(rank, lane) < full) {
                channel.status[lane] = Status::singular;
            }
        }
    }

    /// Gram-Schmidt on the columns of [H; sqrt(loading) I]. Row k of `orthogonal_` is H times
    /// row k of `mixing_`.
    void orthogonalise(Real loading)
    {
        Real mixing_length;
        const auto column_product = [&](int a, int b) HWY_ATTR {
            Complex top = from_real(all(0));
            Complex bottom = top;
            for (int i = 0; i < orthogonal_.cols(); ++i) {
                top = add_conj_product(top, orthogonal_(a, i), orthogonal_(b, i));
            }
            for (int j = 0; j <= b; ++j) {
                bottom = add_conj_product(bottom, mixing_(a, j), mixing_(b, j));
            }
            mixing_length = bottom.re;
            return add_product(top, from_real(loading), bottom);
        };
        mixing_.set_diagonal(1);
        for (int k = 0; k < size(); ++k) {
            for (int i = 0; i < orthogonal_.cols(); ++i) {
                orthogonal_(k, i) = channel.entries(i, k);
            }
            // The second pass removes what rounding left of the earlier columns.
            for (int pass = 0; pass < 2; ++pass) {
                for (int j = 0; j < k; ++j) {
                    const Complex share = scaled(on_axes(column_product(k, j)), reciprocals_[j]);
                    for (int i = 0; i < orthogonal_.cols(); ++i) {
                        orthogonal_(k, i) =
                            subtract_product(orthogonal_(k, i), share, orthogonal_(j, i));
                    }
                    for (int i = 0; i <= j; ++i) {
                        mixing_(k, i) = subtract_product(mixing_(k, i), share, mixing_(j, i));
                    }
                }
            }
            const Complex length = column_product(k, k);
            const Mask independent =
                hn::Or(loading > all(0), length.re * all(kSingular) > power_ * mixing_length);
            reciprocals_[k] = hn::IfThenElseZero(independent, all(1) / length.re);
        }
    }

    /// Finds the same `mixing_` and `reciprocals_` from the Gram matrix.
    void solve_normal_equations(Real loading)
    {
        find_gram();
        factors_.factorise(covariance, loading);
        factors_.invert_mu(mixing_);
        MZF_FOR (int k = 0; k < size(); ++k) {
            reciprocals_[k] = all(1) / factors_.length[k];
        }
    }

    /// Marks the lanes that single precision would serve worse than their noise does.
    void test_condition(Real loading, Real trace_of_inverse)
    {
        // Rounding adds about 1e-6 of this bound on the squared condition number to a stream's own
        // estimate, so a high one serves only where noise hides that. The bound grows looser with
        // the size. Combinations of the estimates
        // that cancel their noise cancel that error too.
        constexpr double kWorst = 512;
        constexpr double kWorstInNoise = 4096;
        constexpr double kHidingNoise = 2.5e-3; // over a symbol's energy
        constexpr double kWorstCombined = 2048; // times the square of the size
        // So little gain is lost in the rounding of `response`.
        constexpr double kLeastGain = 1e-2;
        const Mask is_noisy = channel.noisy * trace_of_inverse > all(kHidingNoise * energy_);
        const Real worst = is_linear_ ? hn::IfThenElse(is_noisy, all(kWorstInNoise), all(kWorst)) *
                                            all(std::max(size() / 4, 1))
                                      : all(kWorstCombined * size() * size());
        Mask easy = hn::MulAdd(loading, all(size()), power_) * trace_of_inverse < worst;
        MZF_FOR (int k = 0; k < size(); ++k) {
            easy = hn::And(easy, response(k, k).re > all(kLeastGain));
        }
        hard = hn::Or(hard, hn::Not(easy));
        // A hard lane must not keep the others waiting in a reduction or a search.
        if (HWY_UNLIKELY(any(hard))) {
            MZF_FOR (int i = 0; i < size(); ++i) {
                MZF_FOR (int j = 0; j < size(); ++j) {
                    covariance(i, j) =
                        choose(hard, from_real(all(i == j ? 1 : 0)), covariance(i, j));
                }
            }
        }
    }

    /// Entry (i, j) of G, for j up to i.
    HWY_INLINE Complex inverse_entry(int i, int j) const
    {
        Complex sum = scaled(conj(mixing_(i, j)), reciprocals_[i]);
        MZF_FOR (int k = i + 1; k < size(); ++k) {
            sum = add_conj_product(sum, scaled(mixing_(k, i), reciprocals_[k]), mixing_(k, j));
        }
        return sum;
    }

    /// For kAntennas at once, whose sums do not wait for each other. The last may repeat.
    void form_filter()
    {
        for (int first = 0; first < filter.rows(); first += kAntennas) {
            const auto each_antenna = [&](auto step) HWY_ATTR __attribute__((always_inline))
            {
#pragma GCC unroll 4
                for (int a = 0; a < kAntennas; ++a) {
                    step(a, std::min(first + a, filter.rows() - 1));
                }
            };
            Complex sums[kAntennas];
            MZF_FOR (int k = 0; k < size(); ++k) {
                each_antenna([&](int a, int i) HWY_ATTR {
                    sums[a] = kIsPrecise ? orthogonal_(k, i) : channel.entries(i, k);
                });
                MZF_FOR (int j = 0; j < (kIsPrecise ? 0 : k); ++j) {
                    each_antenna([&](int a, int i) HWY_ATTR {
                        sums[a] = add_product(sums[a], mixing_(k, j), channel.entries(i, j));
                    });
                }
                each_antenna([&](int a, int i) HWY_ATTR {
                    rows_[k * kAntennas + a] =
                        scaled(conj(sums[a]), reciprocals_[k] * (channel.gain(i) * all(shrink_)));
                });
            }
            MZF_FOR (int k = 0; k < size(); ++k) {
                each_antenna([&](int a, int /*i*/)
                                 HWY_ATTR { sums[a] = rows_[k * kAntennas + a]; });
                MZF_FOR (int j = k + 1; j < size(); ++j) {
                    each_antenna([&](int a, int /*i*/) HWY_ATTR {
                        sums[a] = add_product(sums[a], mixing_(j, k), rows_[j * kAntennas + a]);
                    });
                }
                each_antenna([&](int a, int i) HWY_ATTR { filter(i, k) = sums[a]; });
            }
        }
    }

    void form_outputs(Real loading, Real noise_share)
    {
        form_filter();
        const Real shrink = all(shrink_);
        Real trace = all(0);
        MZF_FOR (int i = 0; i < size(); ++i) {
            MZF_FOR (int j = 0; j <= i; ++j) {
                const Complex entry = inverse_entry(i, j);
                const Complex noise = scaled(entry, noise_share * shrink * shrink);
                const Complex leak = scaled(entry, hn::Neg(loading * shrink));
                if (i == j) {
                    trace += entry.re;
                    covariance(i, i) = from_real(noise.re + shrink * all(error_power_ * energy_));
                    response(i, i) = from_real(shrink + leak.re);
                } else {
                    covariance(j, i) = conj(covariance(i, j) = noise);
                    response(j, i) = conj(response(i, j) = leak);
                }
            }
        }
        if constexpr (kIsPrecise) {
            measure_response();
        } else {
            test_condition(loading, trace);
        }
        channel.fold_whitener_into(filter);
    }

    /// s (I - loading G) loses a weak stream's gain in its rounding.
    void measure_response()
    {
        response.set_diagonal(0);
        for (int i = 0; i < filter.rows(); ++i) {
            const Real ungain = all(1) / channel.gain(i);
            for (int k = 0; k < size(); ++k) {
                const Complex weight = scaled(filter(i, k), ungain);
                for (int j = 0; j < size(); ++j) {
                    response(k, j) =
                        on_axes(add_product(response(k, j), weight, channel.entries(i, j)));
                }
            }
        }
    }

    void to_own_levels()
    {
        const auto& units = channel.units;
        MZF_FOR (int k = 0; k < size(); ++k) {
            for (int i = 0; i < filter.rows(); ++i) {
                filter(i, k) = scaled(filter(i, k), all(units[k]));
            }
            MZF_FOR (int j = 0; j < size(); ++j) {
                response(k, j) = scaled(response(k, j), all(units[k] / units[j]));
                covariance(k, j) = scaled(covariance(k, j), all(units[k] * units[j]));
            }
        }
    }

    MatrixOf<0, 0> orthogonal_; ///< (stream, antenna)
    Matrix mixing_;             ///< G = mixing^T diag(reciprocals) conj(mixing)
    Reals reciprocals_;
    Complexes rows_; ///< of the filter, for kAntennas
    Factors factors_;
    Real power_, least_loading_;
    Mask singular_;
    const Scalar error_power_, lmmse_shrink_, energy_, lmmse_prior_;
    Scalar shrink_ = 1;
    const bool is_real_, is_mixed_, is_linear_;
    bool regularised_ = false; ///< orthogonal_ holds a loaded factorisation
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
