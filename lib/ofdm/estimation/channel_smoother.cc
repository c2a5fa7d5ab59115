// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/channel_smoother.h"

#include "support/vector_math.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::mzf::ofdm
{

ChannelSmoother::ChannelSmoother(const OfdmLayout& layout)
    : count_(layout.used_count()), frequencies_(layout.used_frequencies()), ascending_(count_),
      mean_ramp_(count_), centred_(count_)
{
    std::iota(ascending_.begin(), ascending_.end(), 0);
    std::sort(ascending_.begin(), ascending_.end(),
              [&](int a, int b) { return frequencies_[a] < frequencies_[b]; });

    const double prefix = static_cast<double>(layout.prefix) / layout.fft_size;
    // Wider than the prefix, since the radios' filters ring on both sides of every path.
    widest_ = make_delay_basis(frequencies_, 0.5 * prefix + 3.0 / layout.fft_size);
    for (const double share : {0.01, 0.06, 0.15, 0.3}) {
        narrow_.push_back(make_delay_basis(frequencies_, share * prefix));
    }
    fits_.resize(narrow_.size() + 1);
    for (const float frequency : frequencies_) {
        prefix_ramp_.push_back(phasor(-kTwoPi * frequency * prefix / 2));
    }
}

MZF_WIDE_LOOPS void ChannelSmoother::project(const Sample* response, const DelayBasis& basis,
                                             const Samples& ramp, Fit& out)
{
    conj_multiply(ramp.data(), response, centred_.data(), count_);
    const int rank = static_cast<int>(basis.variances.size());
    out.basis = &basis;
    out.ramp = &ramp;
    out.coefficients.resize(rank);
    for (int i = 0; i < rank; ++i) {
        out.coefficients[i] = dot_by_parts(&basis.vectors[i * count_], centred_.data(), count_);
    }
    // The floor is the rounding error of this difference.
    const float total = energy(centred_.data(), count_);
    out.unexplained = std::max(total - energy(out.coefficients.data(), rank), 1e-6F * total);
}

MZF_WIDE_LOOPS void ChannelSmoother::synthesize(const Fit& from, Sample* response) const
{
    std::fill_n(response, count_, Sample());
    for (std::size_t i = 0; i < from.coefficients.size(); ++i) {
        add_by_parts(&from.basis->vectors[i * count_], from.coefficients[i], response, count_);
    }
    multiply(response, from.ramp->data(), response, count_);
}

void ChannelSmoother::follow_mean_delay(const Sample* response)
{
    Sample step;
    for (int i = 1; i < count_; ++i) {
        const int lower = ascending_[i - 1];
        const int upper = ascending_[i];
        if (frequencies_[upper] - frequencies_[lower] == 1) {
            step += conj_times(response[lower], response[upper]);
        }
    }
    step = phasor(std::arg(step));
    Sample value = 1;
    int frequency = static_cast<int>(frequencies_[ascending_[0]]);
    for (const int k : ascending_) {
        for (; frequency < static_cast<int>(frequencies_[k]); ++frequency) {
            value = times(value, step);
        }
        mean_ramp_[k] = value * (1.5F - 0.5F * energy(value)); // undoes drift in magnitude
    }
}

float ChannelSmoother::smooth(Sample* response)
{
    const float power = energy(response, count_) / static_cast<float>(count_);
    if (!(power > 1e-20F)) {
        return 0;
    }
    follow_mean_delay(response);
    project(response, widest_, prefix_ramp_, fits_[0]);
    for (std::size_t i = 0; i < narrow_.size(); ++i) {
        project(response, narrow_[i], mean_ramp_, fits_[i + 1]);
    }
    // Unlike the difference of the two training symbols, this sees distortion that repeats.
    const int spare = count_ - static_cast<int>(widest_.variances.size());
    const float noise = fits_[0].unexplained / static_cast<float>(std::max(spare, 1));
    const float signal = std::max(power - noise, 0.01F * power);

    const Fit* best = fits_.data();
    float least = std::numeric_limits<float>::infinity();
    float noise_left = 1;
    for (Fit& option : fits_) {
        float risk = option.unexplained; // Stein's unbiased estimate, up to a constant
        float passed = 0;
        for (std::size_t i = 0; i < option.coefficients.size(); ++i) {
            const float expected = signal * option.basis->variances[i];
            const float weight = expected / (expected + noise);
            risk += energy(option.coefficients[i] * (1 - weight)) + 2 * noise * weight;
            passed += weight;
            option.coefficients[i] *= weight;
        }
        if (risk < least) {
            least = risk;
            best = &option;
            noise_left = passed / static_cast<float>(count_);
        }
    }
    synthesize(*best, response);
    return noise_left;
}

void ChannelSmoother::remove_channel(Sample* response)
{
    project(response, widest_, prefix_ramp_, fits_[0]);
    synthesize(fits_[0], centred_.data());
    for (int k = 0; k < count_; ++k) {
        response[k] -= centred_[k];
    }
}

} // namespace gr::mzf::ofdm
