// SPDX-License-Identifier: GPL-3.0-or-later
// A channel in each lane, whitened. Symbols are measured in levels.

#if defined(MZF_DETECTION_WHITE_CHANNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_WHITE_CHANNEL_INL_H
#undef MZF_DETECTION_WHITE_CHANNEL_INL_H
#else
#define MZF_DETECTION_WHITE_CHANNEL_INL_H
#endif

#include "detection/optimizer.h"
#include "lattice/lanes-inl.h"
#include "support/transpose.h"

#include <hwy/cache_control.h>

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// Up to kLanes channels, by their numbers. The last fills the lanes that are left.
struct Group {
    HWY_INLINE std::size_t operator[](int lane) const { return chosen[std::min(lane, used - 1)]; }
    HWY_INLINE bool is_consecutive() const
    {
        return used == kLanes && chosen[kLanes - 1] == chosen[0] + kLanes - 1;
    }

    const std::size_t* chosen;
    int used;
};

class WhiteChannel
{
public:
    HWY_INLINE WhiteChannel(lattice::Arena& arena, const Problem& problem, const NoiseModel& noise)
        : entries(arena, problem.layout.n_rx, problem.layout.n_tx), noise_(noise),
          fetched_(arena.take<std::complex<Scalar>>(entries.rows() * entries.cols() * kLanes)),
          whitener_(arena, noise.is_diagonal() ? 0 : entries.rows(), entries.rows()),
          gains_(arena, entries.rows()),
          // Whitening aims at unit variance on each real axis.
          per_axis_(problem.alphabets.widest().real_model() ? 1 : M_SQRT2)
    {
        const StreamAlphabets& alphabets = problem.alphabets;
        for (int k = 0; k < entries.cols(); ++k) {
            const double unit = alphabets.is_mixed() ? 1 / std::sqrt(alphabets.narrowness(k)) : 1;
            units[k] = static_cast<Scalar>(unit);
            spacings_[k] = static_cast<Scalar>(alphabets[k].spacing() * unit);
            turns_[k] = std::complex<Scalar>(alphabets[k].turn());
            is_turned_ = is_turned_ || alphabets[k].is_turned();
        }
    }

    /// Lays the entries side by side. It should come well before `load`, since a wide load stalls
    /// on the narrow stores just before it.
    void fetch(Channels channels, Group group)
    {
        const int count = entries.rows() * entries.cols();
        const auto* const* single = std::get_if<const std::complex<float>*>(&channels);
        if (single == nullptr) {
            fetch_from(std::get<const std::complex<double>*>(channels), count, group);
        } else if (count == kFixedSize * kFixedSize) { // a constant stride is much the quicker
            fetch_from(*single, kFixedSize * kFixedSize, group);
        } else {
            fetch_from(*single, count, group);
        }
    }

    /// Whitens the channels last fetched.
    void load(Group group)
    {
        if (!has_noise_ || noise_.entries() > 1) {
            load_noise(group);
        }
        const bool is_white_at_once = !kIsPrecise && is_diagonal();
        for (int i = 0; i < entries.rows(); ++i) {
            MZF_FOR (int k = 0; k < entries.cols(); ++k) {
                const auto* parts = &fetched_[(i * entries.cols() + k) * kLanes];
                Complex entry;
                hn::LoadInterleaved2(Scalars(), reinterpret_cast<const Scalar*>(parts), entry.re,
                                     entry.im);
                entries(i, k) =
                    is_white_at_once ? scaled(entry, gains_[i] * all(spacings_[k])) : entry;
            }
        }
        for (int i = 0; HWY_UNLIKELY(is_turned_) && i < entries.rows(); ++i) {
            MZF_FOR (int k = 0; k < entries.cols(); ++k) {
                const Complex turn{all(turns_[k].real()), all(turns_[k].imag())};
                entries(i, k) = add_product(from_real(all(0)), entries(i, k), turn);
            }
        }
        if constexpr (kIsPrecise) {
            replace_unusable();
        }
        // Bottom row first: the whitener is lower triangular, so this works in place.
        for (int i = entries.rows() - 1; !is_white_at_once && i >= 0; --i) {
            for (int k = 0; k < entries.cols(); ++k) {
                const Complex white = is_diagonal() ? scaled(entries(i, k), gains_[i])
                                                    : product_entry(whitener_, entries, i, k);
                entries(i, k) = scaled(white, all(spacings_[k]));
            }
        }
    }

    /// Turns filters for the whitened samples into filters for the samples as they come. A
    /// diagonal whitener's `gain` is left to the caller.
    void fold_whitener_into(AntennaMatrix& filter) const
    {
        for (int i = 0; !is_diagonal() && i < filter.rows(); ++i) {
            for (int k = 0; k < filter.cols(); ++k) {
                Complex sum = from_real(all(0));
                for (int j = i; j < filter.rows(); ++j) {
                    sum = add_product(sum, filter(j, k), whitener_(j, i));
                }
                filter(i, k) = sum;
            }
        }
    }
    HWY_INLINE Real gain(int antenna) const { return is_diagonal() ? gains_[antenna] : all(1); }

    Real power() const
    {
        Real total = all(0);
        for (int i = 0; i < entries.rows(); ++i) {
            MZF_FOR (int k = 0; k < entries.cols(); ++k) {
                total += norm(entries(i, k));
            }
        }
        return total;
    }

    AntennaMatrix entries;
    Real noisy; ///< one, or zero where there is no receiver noise
    /// In each stream's levels, the unit that gives it the widest's energy: one loading suits all.
    std::array<Scalar, kStreamRoom> units;
    std::array<Status, kLanes> status{};

private:
    // Beyond these powers the weights would leave single precision.
    static constexpr double kLeastPower = 1e-60;
    static constexpr double kMostPower = 1e60;

    HWY_INLINE bool is_diagonal() const { return kFixedSize > 0 || whitener_.rows() == 0; }

    /// A group's width of entries, which may lie past the end: a prefetch cannot fault.
    template <class Entry>
    static HWY_INLINE void prefetch_ahead(const Entry* entries, std::size_t ahead)
    {
        const auto address = reinterpret_cast<std::uintptr_t>(entries) + ahead * sizeof(Entry);
        for (std::size_t line = 0; line < kLanes * sizeof(Entry); line += 64) {
            // Arithmetic on a pointer past the end would be undefined.
            // NOLINTNEXTLINE(performance-no-int-to-ptr)
            hwy::Prefetch(reinterpret_cast<const char*>(address + line));
        }
    }

    template <class Entry>
    HWY_INLINE void fetch_from(const Entry* channels, int count, Group group)
    {
        std::complex<Scalar>* const to = fetched_;
        // The lanes of large channels can share a cache set, so each line is used up at once.
        constexpr int kLine = 8;
        if (kFixedSize == 0 && count % (32 * kLine) == 0) {
            for (int first = 0; first < count; first += kLine) {
                for (int lane = 0; lane < kLanes; ++lane) {
                    const Entry* const from = channels + group[lane] * count;
                    hwy::Prefetch(from + std::min(first + 4 * kLine, count - 1));
#pragma GCC unroll 8
                    for (int i = first; i < first + kLine; ++i) {
                        to[i * kLanes + lane] = std::complex<Scalar>(from[i]);
                    }
                }
            }
            return;
        }
        if (sizeof(Entry) == sizeof(*to) && group.is_consecutive()) {
            const Entry* const from = channels + group[0] * count;
            for (int i = 0; i < count; ++i) {
                copy_spaced<sizeof(*to)>(from + i, count, to + i * kLanes, 1, kLanes);
                prefetch_ahead(from + i * kLanes, 2 * count * kLanes);
            }
            return;
        }
        for (int lane = 0; lane < kLanes; ++lane) {
            const Entry* const from = channels + group[lane] * count;
            for (int i = 0; i < count; ++i) {
                to[i * kLanes + lane] = std::complex<Scalar>(from[i]);
            }
        }
    }

    HWY_INLINE void load_noise(Group group)
    {
        has_noise_ = true;
        HWY_ALIGN Scalar flags[kLanes];
        for (int lane = 0; lane < kLanes; ++lane) {
            flags[lane] = noise_.has_receiver_noise(group[lane]) ? 1 : 0;
            const double* gains = is_diagonal() ? noise_.gains(group[lane]) : nullptr;
            for (int i = 0; gains != nullptr && i < entries.rows(); ++i) {
                // NaN sends the channel on to double precision.
                const bool fits = kIsPrecise || (gains[i] > 1e-18 && gains[i] < 1e18);
                lane_of(gains_[i], lane) = fits ? static_cast<Scalar>(gains[i] * per_axis_) : NAN;
            }
            const int n = is_diagonal() ? 0 : entries.rows();
            for (int i = 0; i < n * n; ++i) {
                set_lane(whitener_(i / n, i % n), lane,
                         noise_.whitener(group[lane])[i] * per_axis_);
            }
        }
        noisy = hn::Load(Scalars(), flags);
    }

    /// An identity matrix stands in for a hopeless channel, so that no NaN enters the algebra.
    void replace_unusable()
    {
        Real powers = power();
        const int n = entries.cols();
        for (int lane = 0; lane < kLanes; ++lane) {
            const double own = lane_of(powers, lane);
            status[lane] = Status::ok;
            if (!(own > kLeastPower && own < kMostPower)) {
                status[lane] = own <= kLeastPower ? Status::zero : Status::not_finite;
                for (int i = 0; i < entries.rows() * n; ++i) {
                    set_lane(entries(i / n, i % n), lane, i / n == i % n ? 1 : 0);
                }
            }
        }
    }

    const NoiseModel& noise_;
    std::complex<Scalar>* const fetched_; ///< (entry, lane)
    MatrixOf<0, 0> whitener_;
    Values<Real, 0> gains_;
    const double per_axis_;
    std::array<Scalar, kStreamRoom> spacings_; ///< in those units
    std::array<std::complex<Scalar>, kStreamRoom> turns_;
    bool is_turned_ = false;
    bool has_noise_ = false;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
