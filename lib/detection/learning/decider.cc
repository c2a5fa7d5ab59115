// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/decider.h"

#include "support/vector_math.h"

namespace gr::mzf::learning
{

void Decider::design(const ChannelSamples& like, const Samples& channels, const NoiseModel& noise)
{
    if (std::exchange(alphabets_, like.alphabets) != like.alphabets) {
        const FrontEnd front_end = like.n_tx() > like.n_rx() ? FrontEnd::lmmse : front_end_;
        const Algorithm linear = front_end == FrontEnd::zf ? Algorithm::zf : Algorithm::lmmse;
        optimizer_.emplace(like.n_rx(), like.n_tx(), *alphabets_,
                           Options{alphabets_->is_grid() ? Algorithm::lar : linear, front_end});
        demapper_.emplace(optimizer_->problem().layout, *alphabets_, Output::symbols);
    }
    const std::size_t count = channels.size() / like.channel.size();
    weights_.resize(count * demapper_->layout().size);
    status_.resize(count);
    snr_.resize(count * like.n_tx());
    optimizer_->run(channels.data(), {0, count}, noise,
                    {weights_.data(), status_.data(), snr_.data(), nullptr});
}

double Decider::variance(std::size_t channel) const
{
    const int n_tx = demapper_->layout().n_tx;
    const double* snr = &snr_[channel * n_tx];
    if (alphabets_->is_grid()) {
        return (*alphabets_)[0].axis_energy() / (*snr + (front_end_ == FrontEnd::lmmse ? 1 : 0));
    }
    double worst = 0;
    for (int k = 0; k < n_tx; ++k) {
        worst = std::max(worst, (*alphabets_)[k].axis_energy() / snr[k]);
    }
    return worst;
}

const Sample* Decider::row(std::size_t channel, int stream) const
{
    const WeightLayout& layout = demapper_->layout();
    return reinterpret_cast<const Sample*>(
        &weights_[channel * layout.size + layout.filter(0, stream)]);
}

Rows Decider::rows(std::size_t channel) const
{
    Rows filters(demapper_->layout().n_tx, demapper_->layout().n_rx);
    for (int k = 0; k < filters.rows(); ++k) {
        std::copy_n(row(channel, k), filters.cols(), &filters(k, 0));
    }
    return filters;
}

void Decider::decide(std::size_t channel, const Rows& received, int first, int count, Rows& decided)
{
    std::array<const Sample*, kMaxAntennas> inputs;
    std::array<void*, kMaxStreams> outputs;
    for (int antenna = 0; antenna < received.rows(); ++antenna) {
        inputs[antenna] = &received(antenna, first);
    }
    for (int k = 0; k < decided.rows(); ++k) {
        outputs[k] = &decided(k, first);
    }
    SearchCounts ignored;
    demapper_->use_weights(&weights_[channel * demapper_->layout().size]);
    demapper_->apply(inputs.data(), outputs.data(), count, ignored);
    for (int i = first; i < first + count; ++i) {
        if (is_missing(received, i)) {
            decided.col(i).setZero();
        }
    }
}

double Decider::mse(std::size_t channel, const Rows& rest, int first, int count)
{
    std::array<const Sample*, kMaxAntennas> inputs;
    for (int antenna = 0; antenna < rest.rows(); ++antenna) {
        inputs[antenna] = &rest(antenna, first);
    }
    errors_.resize(std::max<std::size_t>(errors_.size(), count));
    const int axes = alphabets_->axes();
    double worst = 0;
    for (int k = 0; k < demapper_->layout().n_tx; ++k) {
        combine_signals(inputs.data(), row(channel, k), static_cast<int>(rest.rows()),
                        errors_.data(), count);
        for (int i = 0; axes == 1 && i < count; ++i) {
            errors_[i].imag(0);
        }
        const double power = energy(errors_.data(), count);
        worst = std::isfinite(power) ? std::max(worst, power) : HUGE_VAL;
    }
    // In strong noise lar's LMMSE rows shrink, and their errors with them.
    const double shrink = front_end_ == FrontEnd::lmmse && alphabets_->is_grid()
                              ? 1 - variance(channel) / alphabets_->widest().axis_energy()
                              : 1;
    return is_usable(status(channel)) && shrink > 0 ? worst / (axes * count * shrink * shrink)
                                                    : HUGE_VAL;
}

} // namespace gr::mzf::learning
