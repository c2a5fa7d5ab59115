// SPDX-License-Identifier: GPL-3.0-or-later
// The weights of zf and lmmse in single precision, for up to four streams of QAM in white noise:
// what RowDesigner writes, from the normal equations. Those square the condition number, so each
// channel is tested, and one that fails is left to RowDesigner. It is here since it works on
// the kernels' lanes.

#if defined(MZF_DETECTION_LINEAR_ROWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LINEAR_ROWS_INL_H
#undef MZF_DETECTION_LINEAR_ROWS_INL_H
#else
#define MZF_DETECTION_LINEAR_ROWS_INL_H
#endif

#include "detection/kernels/group-inl.h"
#include "detection/optimizer.h"
#include "support/transpose.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// With A = H^H H whitened and G = (A + loadings)^-1, stream k's row is (G H^H)_k / (G A)_kk.
template <int kStreams>
class LinearRows
{
public:
    LinearRows(lattice::Arena& arena, const Problem& problem, const NoiseModel& noise)
        : problem_(problem), noise_(noise), n_rx_(problem.layout.n_rx),
          entries_(take<std::complex<float>>(arena, 2 * n_rx_ * kStreams * kWidth)),
          white_(take<Value>(arena, n_rx_ * kStreams)), gains_(take<float>(arena, n_rx_ * kWidth)),
          weights_(take<float>(arena, problem.layout.size * kWidth))
    {
        const bool is_lmmse = problem.designer == Designer::lmmse_rows;
        const double error_power = noise.tx_evm() * noise.tx_evm();
        const double shrink = is_lmmse ? 1 / (1 + error_power) : 1;
        hiding_noise_ = kHidingNoise * static_cast<float>(problem.alphabets.widest().axis_energy());
        shrink_ = static_cast<float>(shrink);
        for (int k = 0; k < kStreams; ++k) {
            const double energy = problem.alphabets[k].axis_energy();
            spacings_[k] = static_cast<float>(problem.alphabets[k].spacing());
            priors_[k] = static_cast<float>(is_lmmse ? shrink / energy : 0);
            error_variances_[k] = static_cast<float>(error_power * energy);
        }
    }

    /// Adds the channels that need double precision to `hard`.
    void design(Channels channels, Range range, const Design& design,
                std::vector<std::size_t>& hard)
    {
        const int size = problem_.layout.size;
        gather(channels, range.begin, range.end, 0);
        for (std::size_t first = range.begin, half = 0; first < range.end;
             first += kWidth, half = 1 - half) {
            // One ahead, as a wide load stalls on the narrow stores just before it.
            gather(channels, first + kWidth, range.end, 1 - half);
            const int used = group_count(first, range.end);
            if (first == range.begin || noise_.entries() > 1) {
                load_noise(first, used);
            }
            const bool in_place = design.lanes == kWidth;
            const std::uint32_t easy =
                solve(entries(half), in_place ? design.weights_of(first, size) : weights_);
            for (int lane = 0; !in_place && lane < used; ++lane) {
                copy_spaced<sizeof(float)>(weights_ + lane, kWidth,
                                           design.weights_of(first + lane, size), design.lanes,
                                           size);
            }
            for (std::uint32_t rest = ~easy & ((1U << used) - 1); rest != 0; rest &= rest - 1) {
                hard.push_back(first + hwy::Num0BitsBelowLS1Bit_Nonzero32(rest));
            }
        }
        std::fill(design.status + range.begin, design.status + range.end, Status::ok);
    }

private:
    // trace(A + loadings) trace(G), which bounds the squared condition number.
    // Rounding adds about 1e-6 of it to a symbol, so a high one serves only where noise hides that.
    static constexpr float kWorstCondition = 512;
    static constexpr float kWorstNoisyCondition = 4096;
    static constexpr float kHidingNoise = 2.5e-3F; // over a symbol's energy
    // Of trace(A): the least eigenvalue that rounding cannot have made of a singular channel.
    static constexpr float kLeastMode = 1e-5F;

    HWY_INLINE std::complex<float>* entries(std::size_t half) const
    {
        return entries_ + half * n_rx_ * kStreams * kWidth;
    }

    /// As (entry, lane). Lanes past the end are zero.
    HWY_INLINE void gather(Channels channels, std::size_t first, std::size_t end,
                           std::size_t half) const
    {
        const int count = n_rx_ * kStreams;
        const int used = group_count(first, end);
        std::complex<float>* const to = entries(half);
        const auto* const* single = std::get_if<const std::complex<float>*>(&channels);
        if (single != nullptr && used == kWidth) {
            const std::complex<float>* from = *single + first * count;
            for (int i = 0; i < count; ++i) {
                copy_spaced<sizeof(*to)>(from + i, count, to + i * kWidth, 1, kWidth);
                prefetch_group(reinterpret_cast<const float*>(from + i * kWidth),
                               2 * count * kWidth);
            }
        } else if (used > 0) {
            std::fill_n(to, used < kWidth ? count * kWidth : 0, 0);
            std::visit(
                [&](auto* from) {
                    for (int lane = 0; lane < used; ++lane) {
                        for (int i = 0; i < count; ++i) {
                            to[i * kWidth + lane] = from[(first + lane) * count + i];
                        }
                    }
                },
                channels);
        }
    }

    void load_noise(std::size_t first, int used)
    {
        HWY_ALIGN float noisy[kWidth];
        for (int lane = 0; lane < kWidth; ++lane) {
            const std::size_t channel = first + std::min(lane, used - 1);
            const double* gains = noise_.gains(channel);
            noisy[lane] = noise_.has_receiver_noise(channel) ? 1 : 0;
            for (int i = 0; i < n_rx_; ++i) {
                // Unit variance on each axis. NaN fails the tests.
                const bool fits = gains[i] > 1e-18 && gains[i] < 1e18;
                gains_[i * kWidth + lane] = fits ? static_cast<float>(gains[i] * M_SQRT2) : NAN;
            }
        }
        noisy_ = hn::Load(Floats(), noisy);
    }

    HWY_INLINE Float gain(int antenna) const
    {
        return hn::Load(Floats(), gains_ + antenna * kWidth);
    }

    template <class Step>
    static HWY_INLINE void for_each_stream(Step step)
    {
        unrolled<kStreams>(kStreams, step);
    }

    /// Entry (k, j) of a Hermitian matrix, from its lower triangle.
    static HWY_INLINE Value entry(const Value* matrix, int k, int j)
    {
        return j <= k ? matrix[k * kStreams + j] : conjugate(matrix[j * kStreams + k]);
    }

    static HWY_INLINE Float trace(const Value* matrix)
    {
        Float sum = splat(0);
        for_each_stream([&](int k) MZF_INLINE_LAMBDA { sum += entry(matrix, k, k).re; });
        return sum;
    }

    /// Fills `white_`, and the lower triangle of A.
    HWY_INLINE void whiten(const std::complex<float>* entries, Value* gram) const
    {
        unrolled<kStreams>(kStreams * kStreams, [&](int i) MZF_INLINE_LAMBDA {
            gram[i] = {splat(0), splat(0)};
        });
        for (int i = 0; i < n_rx_; ++i) {
            Value row[kStreams];
            for_each_stream([&](int k) MZF_INLINE_LAMBDA {
                const auto* from = entries + (i * kStreams + k) * kWidth;
                hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(from), row[k].re,
                                     row[k].im);
                white_[i * kStreams + k] = row[k] =
                    scaled_by(row[k], gain(i) * splat(spacings_[k]));
                Value* sums = gram + k * kStreams;
                unrolled<kStreams>(k, [&](int j) MZF_INLINE_LAMBDA {
                    sums[j] = plus_conjugate_product(sums[j], row[j], row[k]);
                });
                sums[k].re = plus_squared(sums[k].re, row[k]);
            });
        }
    }

    /// The lanes that single precision serves. 1 / trace(inverse) bounds the least eigenvalue.
    HWY_INLINE hn::Mask<Floats> are_easy(const Value* gram, const Float* loadings,
                                         const Value* inverse) const
    {
        const Float power = trace(gram);
        const Float least = power * splat(kLeastMode);
        Float loading = splat(0);
        Float probes[kStreams];
        for_each_stream([&](int k) MZF_INLINE_LAMBDA {
            loading += loadings[k];
            probes[k] = least;
        });
        auto has_full_rank = trace(inverse) * (loading + least) < splat(1);
        if (!hn::AllTrue(Floats(), has_full_rank)) { // the loadings may be all that hides it
            Value probed[kStreams * kStreams];
            invert_loaded<kStreams>(gram, probes, kStreams, probed);
            has_full_rank = hn::Or(has_full_rank, trace(probed) * least < splat(0.5F));
        }
        const auto in_range = hn::And(power > splat(1e-6F), power < splat(1e15F));
        const Float worst = hn::IfThenElse(noisy_ * trace(inverse) > splat(hiding_noise_),
                                           splat(kWorstNoisyCondition), splat(kWorstCondition));
        return hn::And(hn::And(in_range, has_full_rank),
                       (power + loading) * trace(inverse) < worst);
    }

    /// Writes (weight, lane), and returns the easy lanes.
    HWY_INLINE std::uint32_t solve(const std::complex<float>* entries, float* weights) const
    {
        const WeightLayout layout = problem_.layout;
        const auto put = [weights](int at, Float value) MZF_INLINE_LAMBDA {
            hn::Store(value, Floats(), weights + at * kWidth);
        };
        Value gram[kStreams * kStreams];
        Value inverse[kStreams * kStreams];
        Float loadings[kStreams];
        whiten(entries, gram);
        for_each_stream([&](int k) MZF_INLINE_LAMBDA { loadings[k] = noisy_ * splat(priors_[k]); });
        invert_loaded<kStreams>(gram, loadings, kStreams, inverse);
        for_each_stream([&](int k) MZF_INLINE_LAMBDA {
            Float bias = splat(0);
            for_each_stream([&](int j) MZF_INLINE_LAMBDA {
                const Value a = entry(inverse, k, j);
                const Value b = entry(gram, k, j);
                bias = hn::MulAdd(a.re, b.re, hn::MulAdd(a.im, b.im, bias));
            });
            const Float unbias = splat(1) / bias;
            for (int i = 0; i < layout.n_rx; ++i) {
                Value sum{splat(0), splat(0)};
                for_each_stream([&](int j) MZF_INLINE_LAMBDA {
                    sum =
                        plus_conjugate_product(sum, entry(inverse, k, j), white_[i * kStreams + j]);
                });
                sum = scaled_by(sum, unbias * gain(i));
                put(layout.filter(0, k) + 2 * i, sum.re);
                put(layout.filter(0, k) + 2 * i + 1, sum.im);
            }
            put(layout.fields(0, k) + kOffset, splat(0));
            put(layout.fields(0, k) + kPeriod, splat(kLinearPeriod));
            put(layout.fields(0, k) + kFrequency, splat(0));
            if (layout.kernel == Kernel::soft) {
                const Float variance = hn::MulAdd(entry(inverse, k, k).re * noisy_, splat(shrink_),
                                                  splat(error_variances_[k]));
                put(layout.fields(0, k) + kPrecision,
                    hn::Min(splat(0.5F) * bias / variance, splat(kHighestPrecision)));
            }
        });
        return lanes_of(are_easy(gram, loadings, inverse));
    }

    Float noisy_; ///< one, or zero where there is no receiver noise
    const Problem& problem_;
    const NoiseModel& noise_;
    const int n_rx_;
    std::complex<float>* const entries_;
    Value* const white_;
    float *const gains_, *const weights_;
    float shrink_, hiding_noise_, spacings_[kStreams], priors_[kStreams],
        error_variances_[kStreams];
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
