// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/estimation/unwhitening.h"

#include "support/small_matrices.h"

namespace gr::mzf::ofdm
{
namespace
{

/// The whitener's response F on one subcarrier, and (FᴴF + ridge)⁻¹ Fᴴ.
class Filter
{
public:
    Filter(const Frame& frame, int k, float ridge)
        : n_(frame.training.antennas()), streams_(frame.training.channel.streams()), back_(n_ * n_),
          rest_(n_ * streams_), change_(rest_.size())
    {
        const Numerology& numerology = *frame.plan.numerology;
        const auto size = static_cast<float>(numerology.layout.fft_size);
        forth_ = frame.whitener->response(frame.tuning.frequency +
                                          kTwoPi * numerology.frequencies[k] / size);
        Samples adjoint(n_ * n_);
        for (int i = 0; i < n_ * n_; ++i) {
            forth_[i] *= frame.tuning.gains[i / n_] *
                         std::sqrt(size * frame.whitener->noise_floors()[i % n_]);
            adjoint[i % n_ * n_ + i / n_] = std::conj(forth_[i]);
        }
        Samples inverse(n_ * n_);
        gram_matrix(forth_.data(), n_, n_, inverse.data());
        invert_regularized(inverse.data(), n_, ridge);
        multiply_matrices(inverse.data(), adjoint.data(), {n_, n_, n_}, back_.data());
    }

    /// Moves a guess at the antennas' channel as far as `whitened` has something to say of it.
    void correct(const Sample* whitened, Sample* guess)
    {
        multiply_matrices(forth_.data(), guess, {n_, n_, streams_}, rest_.data());
        add_scaled(whitened, -1, rest_.data(), n_ * streams_);
        multiply_matrices(back_.data(), rest_.data(), {n_, n_, streams_}, change_.data());
        add_scaled(change_.data(), -1, guess, n_ * streams_);
    }

private:
    int n_;
    int streams_;
    Samples forth_;
    Samples back_;
    Samples rest_;
    Samples change_;
};

} // namespace

void unwhiten(const Frame& frame, const ChannelMatrices& whitened, int k, float ridge, Sample* out)
{
    std::fill_n(out, whitened.antennas() * whitened.streams(), Sample());
    Filter(frame, k, ridge).correct(whitened.at(k), out);
}

/// It smooths the estimate and corrects it by turns.
ChannelMatrices unwhiten(const Frame& frame, const ChannelMatrices& whitened, float error)
{
    constexpr int kRounds = 10;
    constexpr float kSpread = 0.09F; // of an entry around the smooth estimate, over its power
    const float snr = std::pow(10.0F, frame.snr_db / 10) / static_cast<float>(whitened.streams());
    const bool is_smooth = !frame.plan.training || frame.plan.training->is_smooth;
    const int rounds = is_smooth ? kRounds : 0;
    std::vector<Filter> filters;
    ChannelMatrices channel(whitened.shape());
    for (int k = 0; k < channel.subcarriers(); ++k) {
        filters.emplace_back(frame, k, error / (snr * (is_smooth ? kSpread : 1)))
            .correct(whitened.at(k), channel.at(k));
    }
    for (int round = 0; round < rounds; ++round) {
        smooth_channel(frame.plan, channel, snr * kSpread);
        for (int k = 0; k < channel.subcarriers(); ++k) {
            filters[k].correct(whitened.at(k), channel.at(k));
        }
    }
    return channel;
}

} // namespace gr::mzf::ofdm
