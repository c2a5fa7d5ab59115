// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/delay_basis.h"

#include "ofdm/sync/synchronizer.h"
#include "support/small_matrices.h"
#include "support/vector_math.h"

#include <map>
#include <mutex>

namespace gr::mzf::ofdm
{

DelayBasis::DelayBasis(const std::vector<float>& frequencies, double half_width)
    : count_(static_cast<int>(frequencies.size()))
{
    // R(f, g) = sinc(2 half_width (f - g)). Eigenvalues 50 dB under a subcarrier's power are cut.
    std::vector<double> covariance;
    for (const float row : frequencies) {
        for (const float column : frequencies) {
            const double angle = kTwoPi * half_width * (row - column);
            covariance.push_back(angle == 0 ? 1 : half_width < 0.5 ? std::sin(angle) / angle : 0);
        }
    }
    auto [values, vectors] = leading_eigenpairs(covariance, count_, 1e-5);
    variances_ = std::move(values);
    shapes_ = std::move(vectors);
    transposed_.resize(count_ * padded_rank());
    for (int shape = 0; shape < rank(); ++shape) {
        for (int k = 0; k < count_; ++k) {
            transposed_[k * padded_rank() + shape] = shapes_[shape * count_ + k];
        }
    }
}

void DelayBasis::project(const Sample* response, Sample* coefficients) const
{
    combine_rows(transposed_.data(), response, count_, padded_rank(), coefficients);
}

void DelayBasis::synthesize(const Sample* coefficients, Sample* response) const
{
    combine_rows(shapes_.data(), coefficients, rank(), count_, response);
}

DelayModels::DelayModels(std::vector<float> frequencies, int fft_size, int prefix)
    : frequencies_(std::move(frequencies)),
      spacing_(commonest_spacing({frequencies_.begin(), frequencies_.end()})),
      prefix_slope_(-kTwoPi * prefix / (2.0 * fft_size))
{
    const double span = static_cast<double>(prefix) / fft_size;
    // Wider than the prefix, since the radios' filters ring on both sides of every path.
    const double whole = 0.5 * span + 3.0 / fft_size;
    for (const double half_width :
         {0.01 * span, 0.06 * span, 0.15 * span, 0.3 * span, whole, 0.5}) {
        bases_.emplace_back(frequencies_, half_width);
    }
    for (int k = 0; k < count(); ++k) {
        prefix_ramp_.push_back(phasor(prefix_slope_ * frequencies_[k]));
        const auto above = std::find(frequencies_.begin(), frequencies_.end(),
                                     frequencies_[k] + static_cast<float>(spacing_));
        if (above != frequencies_.end()) {
            neighbours_.emplace_back(k, above - frequencies_.begin());
        }
    }
}

const DelayModels& DelayModels::of(const std::vector<float>& frequencies, int fft_size, int prefix)
{
    static std::mutex mutex;
    // Never freed, since a flowgraph may still be running while the process exits.
    static auto& known = *new std::map<std::tuple<std::vector<float>, int, int>, DelayModels>;
    const std::lock_guard lock(mutex);
    return known.try_emplace({frequencies, fft_size, prefix}, frequencies, fft_size, prefix)
        .first->second;
}

void DelayModels::mean_ramp(const Sample* response, Sample* ramp) const
{
    Sample step;
    for (const auto& [lower, upper] : neighbours_) {
        step += conj_times(response[lower], response[upper]);
    }
    // Counted from the middle of the prefix, so that a wide spacing does not wrap it.
    const double slope =
        prefix_slope_ + std::arg(conj_times(phasor(prefix_slope_ * spacing_), step)) / spacing_;
    write_phasors(slope, frequencies_.data(), ramp, count());
}

} // namespace gr::mzf::ofdm
