// SPDX-License-Identifier: GPL-3.0-or-later
// The linear front ends, ZF and LMMSE, for a channel in each lane. Symbols are measured in levels.

#if defined(MZF_DETECTION_FRONT_END_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_FRONT_END_INL_H
#undef MZF_DETECTION_FRONT_END_INL_H
#else
#define MZF_DETECTION_FRONT_END_INL_H
#endif

#include "detection/optimizer.h"
#include "lattice/lanes-inl.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

class LinearFrontEnd
{
public:
    LinearFrontEnd(lattice::Arena& arena, const Problem& problem, const NoiseModel& noise)
        : filter(arena, problem.layout.n_tx, problem.layout.n_rx),
          response(arena, filter.rows(), filter.rows()),
          covariance(arena, filter.rows(), filter.rows()), alphabets_(problem.alphabets),
          alphabet_(alphabets_.widest()), noise_(noise), n_rx_(filter.cols()), n_tx_(filter.rows()),
          channel_(arena, n_rx_, n_tx_), orthogonal_(arena, n_tx_, n_rx_),
          mixing_(arena, n_tx_, n_tx_), whitener_(arena, noise.is_diagonal() ? 0 : n_rx_, n_rx_),
          gains_(arena, n_rx_), reciprocals_(arena, n_tx_), scalars_(arena, kScalarCount)
    {
        for (int k = 0; k < n_tx_; ++k) {
            units_[k] = alphabets_.is_mixed() ? 1 / std::sqrt(alphabets_.narrowness(k)) : 1;
            spacings_[k] = alphabets_[k].spacing() * units_[k];
        }
    }

    /// Takes the `used` chosen channels, whitens them and finds their status.
    void load(Channels channels, const std::size_t* chosen, int used)
    {
        std::visit([&](auto* entries) HWY_ATTR { gather(entries, chosen, used); }, channels);
        for (int lane = 0; (!noise_loaded_ || noise_.entries() > 1) && lane < kLanes; ++lane) {
            load_noise(chosen[std::min(lane, used - 1)], lane);
        }
        noise_loaded_ = true;
        replace_unusable();
        whiten();
        find_rank();
    }

    /// With H whitened and G = (H^H H + loading I)^-1: `filter` = s G H^H and `covariance` =
    /// s^2 G + s evm^2 Es I. ZF has s = 1; LMMSE has s = 1 / (1 + evm^2) and a loading of s / Es.
    void solve(FrontEnd kind)
    {
        // The transmitter error is part of what was sent: estimate the sum, then shrink it.
        const double error_power = noise_.tx_evm() * noise_.tx_evm();
        const double shrink = shrink_ = kind == FrontEnd::lmmse ? 1 / (1 + error_power) : 1;
        const double prior = kind == FrontEnd::lmmse ? shrink / alphabet_.axis_energy() : 0;
        const Real loading = hn::Max(scalars_[kNoisy] * all(prior), scalars_[kLeastLoading]);
        if (regularised_ || any(loading > all(0))) {
            orthogonalise(loading);
            regularised_ = true;
        }
        // With no noise of any kind, unit noise stands in, to rank the rows.
        Real noise_share = error_power > 0 ? scalars_[kNoisy] : all(1);
        // A rescued channel leaves a whole symbol's doubt where it cannot separate, however quiet.
        noise_share = hn::Max(noise_share, scalars_[kLeastLoading] * all(alphabet_.axis_energy()));
        form_outputs(shrink, noise_share * all(shrink * shrink),
                     all(error_power * shrink * alphabet_.axis_energy()));
        if (alphabets_.is_mixed()) {
            to_own_levels();
        }
    }

    /// For kernels that form each stream's estimate and then combine them. On a poor channel the
    /// estimates are differences of large numbers, whose rounding no combination cancels.
    void add_rounding() const
    {
        const Real received = hn::IfThenElseZero(
            has_noise(), scalars_[kPower] * all(alphabet_.axis_energy() * kRounding / n_rx_));
        for (int k = 0; k < n_tx_; ++k) {
            const Real rounding = unmix(mixing_, k, k).re * received * all(units_[k] * units_[k]);
            covariance.set(k, k, from_real(covariance(k, k).re + rounding));
        }
    }

    /// The s of the last `solve`.
    double shrink() const { return shrink_; }
    Status status(int lane) const { return status_[lane]; }
    Mask is_singular() const { return scalars_[kRank] < all(std::min(n_rx_, n_tx_)); }
    /// The lanes whose `covariance` is a real noise level.
    Mask has_noise() const { return scalars_[kNoisy] + all(noise_.tx_evm()) > all(0); }
    /// The gain of stream k through its own row: below one for LMMSE.
    Real bias(int k) const { return hn::Max(response(k, k).re, all(1e-12)); }
    Real unbiased_variance(int k) const { return covariance(k, k).re / bias(k); }

    const Matrix filter;     ///< from y to levels about the centre
    const Matrix response;   ///< filter times channel
    const Matrix covariance; ///< of the error on one axis

private:
    enum Scalar { kNoisy, kPower, kRank, kLeastLoading, kScalarCount };

    // Beyond these powers the weights would leave single precision.
    static constexpr double kLeastPower = 1e-60;
    static constexpr double kMostPower = 1e60;
    // Squared condition number past which single-precision samples no longer tell streams apart.
    static constexpr double kSingular = 1e12;
    // Loading, relative to the channel's power, that makes a channel without full rank invertible.
    static constexpr double kRescueLoading = 1e-9;
    // The power of single precision's error in a sum of products, over that of its terms.
    static constexpr double kRounding = 1e-14;

    /// Real symbols make the problem real: inner products keep their real part alone.
    HWY_INLINE Complex on_axes(Complex value) const
    {
        return alphabet_.axes() == 2 ? value : from_real(value.re);
    }

    template <class Entry>
    HWY_INLINE void gather(const Entry* entries, const std::size_t* chosen, int used) const
    {
        const Matrix channel = channel_;
        const int count = n_rx_ * n_tx_;
        const Entry* matrices[kLanes];
        for (int lane = 0; lane < kLanes; ++lane) {
            matrices[lane] = entries + chosen[std::min(lane, used - 1)] * count;
        }
        for (int i = 0; i < count; ++i) {
            for (int lane = 0; lane < kLanes; ++lane) {
                channel.set_lane(0, i, lane, matrices[lane][i]);
            }
        }
    }

    void load_noise(std::size_t index, int lane)
    {
        // Whitening aims at unit variance on each real axis.
        const double per_axis = alphabet_.real_model() ? 1 : std::sqrt(2.0);
        scalars_.lane(kNoisy, lane) = noise_.has_receiver_noise(index) ? 1 : 0;
        if (noise_.is_diagonal()) {
            const double* gains = noise_.gains(index);
            for (int i = 0; i < n_rx_; ++i) {
                gains_.lane(i, lane) = gains[i] * per_axis;
            }
            return;
        }
        const std::complex<double>* whitener = noise_.whitener(index);
        for (int i = 0; i < n_rx_; ++i) {
            for (int j = 0; j < n_rx_; ++j) {
                whitener_.set_lane(i, j, lane, *whitener++ * per_axis);
            }
        }
    }

    HWY_INLINE Real channel_power() const
    {
        Real power = all(0);
        for (int i = 0; i < n_rx_; ++i) {
            for (int k = 0; k < n_tx_; ++k) {
                power += norm(channel_(i, k));
            }
        }
        return power;
    }

    /// An identity matrix stands in for a hopeless channel, so that no NaN enters the algebra.
    void replace_unusable()
    {
        scalars_.set(kPower, channel_power());
        for (int lane = 0; lane < kLanes; ++lane) {
            const double power = scalars_.lane(kPower, lane);
            status_[lane] = Status::ok;
            if (!(power > kLeastPower && power < kMostPower)) {
                status_[lane] = power <= kLeastPower ? Status::zero : Status::not_finite;
                for (int i = 0; i < n_rx_ * n_tx_; ++i) {
                    channel_.set_lane(i / n_tx_, i % n_tx_, lane, i / n_tx_ == i % n_tx_ ? 1 : 0);
                }
            }
        }
    }

    void whiten()
    {
        const Matrix channel = channel_;
        // Bottom row first: the whitener is lower triangular, so this works in place.
        for (int i = channel.rows() - 1; i >= 0; --i) {
            for (int k = 0; k < channel.cols(); ++k) {
                const Complex white = noise_.is_diagonal()
                                          ? scaled(channel(i, k), gains_[i])
                                          : product_entry(whitener_, channel, i, k);
                channel.set(i, k, scaled(white, all(spacings_[k])));
            }
        }
        scalars_.set(kPower, channel_power());
    }

    void find_rank()
    {
        orthogonalise(all(0));
        regularised_ = false;
        Real rank = all(0);
        for (int k = 0; k < n_tx_; ++k) {
            rank += hn::IfThenElseZero(reciprocals_[k] > all(0), all(1));
        }
        scalars_.set(kRank, rank);
        scalars_.set(kLeastLoading,
                     hn::IfThenElseZero(rank < all(n_tx_), scalars_[kPower] * all(kRescueLoading)));
        for (int lane = 0; lane < kLanes; ++lane) {
            if (status_[lane] == Status::ok &&
                scalars_.lane(kRank, lane) < std::min(n_rx_, n_tx_)) {
                status_[lane] = Status::singular;
            }
        }
    }

    /// Gram-Schmidt on the columns of [H; sqrt(loading) I]. Row k of `orthogonal_` is H times row k
    /// of `mixing_`. Unlike the normal equations, this does not square the condition number.
    void orthogonalise(Real loading)
    {
        const Matrix orthogonal = orthogonal_;
        const Matrix mixing = mixing_;
        const Matrix channel = channel_;
        const int n_rx = n_rx_;
        mixing.set_diagonal(1);
        for (int k = 0; k < mixing.rows(); ++k) {
            for (int i = 0; i < n_rx; ++i) {
                orthogonal.set(k, i, channel(i, k));
            }
            // The second pass removes what rounding left of the earlier columns.
            for (int pass = 0; pass < 2; ++pass) {
                for (int j = 0; j < k; ++j) {
                    const Complex overlap =
                        add_product(row_product(orthogonal, k, j, n_rx), from_real(loading),
                                    row_product(mixing, k, j, j + 1));
                    const Complex share = scaled(on_axes(overlap), reciprocals_[j]);
                    subtract_row(orthogonal, k, j, n_rx, share);
                    subtract_row(mixing, k, j, j + 1, share);
                }
            }
            const Real mixing_length = row_product(mixing, k, k, k + 1).re;
            const Real length =
                hn::MulAdd(loading, mixing_length, row_product(orthogonal, k, k, n_rx).re);
            const Mask independent = hn::Or(loading > all(0), length * all(kSingular) >
                                                                  scalars_[kPower] * mixing_length);
            reciprocals_.set(k, hn::IfThenElseZero(independent, all(1) / length));
        }
    }

    /// Row a times the conjugate of row b, over the first `count` columns.
    static HWY_INLINE Complex row_product(Matrix matrix, int a, int b, int count)
    {
        Complex sum = from_real(all(0));
        for (int i = 0; i < count; ++i) {
            sum = add_product(sum, matrix(a, i), conj(matrix(b, i)));
        }
        return sum;
    }

    static HWY_INLINE void subtract_row(Matrix matrix, int a, int b, int count, Complex share)
    {
        for (int i = 0; i < count; ++i) {
            matrix.set(a, i, subtract_product(matrix(a, i), share, matrix(b, i)));
        }
    }

    /// Entry (i, j) of mixing^T diag(reciprocals) conj(right).
    HWY_INLINE Complex unmix(Matrix right, int i, int j) const
    {
        Complex sum = from_real(all(0));
        for (int k = i; k < n_tx_; ++k) {
            sum = add_product(sum, scaled(mixing_(k, i), reciprocals_[k]), conj(right(k, j)));
        }
        return sum;
    }

    void form_outputs(double shrink, Real noise_share, Real error_variance)
    {
        for (int i = 0; i < n_tx_; ++i) {
            for (int j = 0; j < n_rx_; ++j) {
                filter.set(i, j, scaled(unmix(orthogonal_, i, j), all(shrink)));
            }
            for (int j = 0; j < n_tx_; ++j) {
                response.set(i, j, on_axes(product_entry(filter, channel_, i, j)));
            }
            for (int j = 0; j < i; ++j) {
                const Complex entry = scaled(unmix(mixing_, i, j), noise_share);
                covariance.set(i, j, entry);
                covariance.set(j, i, conj(entry));
            }
            covariance.set(
                i, i, from_real(hn::MulAdd(unmix(mixing_, i, i).re, noise_share, error_variance)));
            // Fold the whitening in, left column first so that it works in place.
            for (int j = 0; j < n_rx_; ++j) {
                filter.set(i, j,
                           noise_.is_diagonal() ? scaled(filter(i, j), gains_[j])
                                                : product_entry(filter, whitener_, i, j));
            }
        }
    }

    void to_own_levels()
    {
        for (int i = 0; i < n_tx_; ++i) {
            for (int j = 0; j < n_rx_; ++j) {
                filter.set(i, j, scaled(filter(i, j), all(units_[i])));
            }
            for (int j = 0; j < n_tx_; ++j) {
                response.set(i, j, scaled(response(i, j), all(units_[i] / units_[j])));
                covariance.set(i, j, scaled(covariance(i, j), all(units_[i] * units_[j])));
            }
        }
    }

    const StreamAlphabets& alphabets_;
    const Alphabet& alphabet_; ///< the widest
    /// In each stream's levels, the unit that gives it the widest's energy: one loading suits all.
    std::array<double, kMaxStreams> units_{};
    std::array<double, kMaxStreams> spacings_{}; ///< in those units
    const NoiseModel& noise_;
    const int n_rx_, n_tx_;
    const Matrix channel_, orthogonal_, mixing_, whitener_;
    const Reals gains_, reciprocals_, scalars_;
    std::array<Status, kLanes> status_{};
    double shrink_ = 1;
    bool noise_loaded_ = false;
    bool regularised_ = false; ///< orthogonal_ holds a loaded factorisation
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
