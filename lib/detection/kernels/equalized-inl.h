// SPDX-License-Identifier: GPL-3.0-or-later
// Output 'equalized': each decision plus the noise that it was made in.

#if defined(MZF_DETECTION_EQUALIZED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_EQUALIZED_INL_H
#undef MZF_DETECTION_EQUALIZED_INL_H
#else
#define MZF_DETECTION_EQUALIZED_INL_H
#endif

#include "detection/kernels/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// What a row adds to one group's decisions, in levels. A modulus row's noise is what is left after
/// the wrap; a matched row's, after every stream's decision is cancelled.
template <class Weights>
HWY_INLINE void noise_of(const WeightLayout& layout, Weights weights, const Row* received,
                         const Row* decided, int k, int g, Float& re, Float& im)
{
    const auto add = [&](int at, const Row* rows, int count, float sign) HWY_ATTR {
        for (int j = 0; j < count; ++j) {
            const Float a = weights[at + 2 * j] * splat(sign);
            const Float b = weights[at + 2 * j + 1] * splat(sign);
            re = hn::NegMulAdd(b, rows[j].im[g], hn::MulAdd(a, rows[j].re[g], re));
            im = hn::MulAdd(b, rows[j].re[g], hn::MulAdd(a, rows[j].im[g], im));
        }
    };
    if (layout.has_matched_rows) {
        re = im = splat(0);
        add(layout.matched_row(k), received, layout.n_rx, 1);
        add(layout.matched_row(k) + 2 * layout.n_rx, decided, layout.n_tx, -1);
        return;
    }
    const int fields = layout.fields(0, k);
    re = weights[fields + kOffset] - decided[k].re[g];
    im = weights[fields + kOffset] - decided[k].im[g];
    add(layout.filter(0, k), received, layout.n_rx, 1);
    re = wrap(re, weights[fields + kPeriod], weights[fields + kFrequency]);
    im = wrap(im, weights[fields + kPeriod], weights[fields + kFrequency]);
}

/// `weights_of(g)` gives group g's weights. What is not finite becomes 0.
template <class WeightsOf>
HWY_NOINLINE void write_equalized(const Job& job, WeightsOf weights_of, const Tile& tile,
                                  const Row* received, const Levels* levels)
{
    const WeightLayout layout = job.layout;
    const bool complex = job.alphabets.axes() == 2;
    Row decided[kMaxStreams];
    for (int k = 0; k < layout.n_tx; ++k) {
        const Float centre = splat(static_cast<float>(job.alphabets[k].centre()));
        MZF_EACH_GROUP(g)
        {
            decided[k].re[g] = hn::ConvertTo(Floats(), levels[k].i[g]) - centre;
            decided[k].im[g] =
                complex ? hn::ConvertTo(Floats(), levels[k].q[g]) - centre : splat(0);
            if (!job.alphabets.is_grid()) {
                look_up(job.alphabets[k].places().data(), levels[k].i[g], decided[k].re[g],
                        decided[k].im[g]);
            }
        }
    }
    for (int k = 0; k < layout.n_tx; ++k) {
        const std::complex<float> step(job.alphabets[k].step());
        store_groups<float>(tile, job.outputs[k], 2, [&](int g, float* to) HWY_ATTR {
            Float re;
            Float im;
            noise_of(layout, weights_of(g), received, decided, k, g, re, im);
            const Float i = re + decided[k].re[g];
            const Float q = complex ? im + decided[k].im[g] : splat(0);
            re = i * splat(step.real()) - q * splat(step.imag());
            im = q * splat(step.real()) + i * splat(step.imag());
            const auto finite = hn::IsFinite(re + im);
            hn::StoreInterleaved2(hn::IfThenElseZero(finite, re), hn::IfThenElseZero(finite, im),
                                  Floats(), to);
        });
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
