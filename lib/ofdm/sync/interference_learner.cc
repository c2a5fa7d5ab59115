// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/interference_learner.h"

namespace gr::mzf::ofdm
{
namespace
{

constexpr int kFirstFit = 2;   // blocks
constexpr int kLastFit = 32;   // where the fit's own error adds 0.03 dB to the noise
constexpr int kRenewal = 1024; // for changes too slight to notice in a block

} // namespace

InterferenceLearner::InterferenceLearner(const Numerology& numerology, int antennas)
    : fitter_(numerology, antennas), whitened_(antennas)
{
}

void InterferenceLearner::restart(std::int64_t position)
{
    position_ = position + Whitener::kMostLag;
    fit_ = {};
    begin_covariance();
}

void InterferenceLearner::begin_covariance()
{
    fitter_.clear();
    blocks_ = 0;
    next_fit_ = kFirstFit;
    ++number_;
}

bool InterferenceLearner::has_changed(const SampleBuffer& buffer)
{
    if (whitener()) {
        whitened_.restart(position_, 0);
        whitener()->append(buffer, position_ + kBlock, whitened_);
    }
    for (int antenna = 0; antenna < buffer.antennas(); ++antenna) {
        const Sample* block = (whitener() ? whitened_ : buffer).at(antenna, position_);
        const float power = energy(block, kBlock) / kBlock;
        const float variance = power - energy(sum(block, kBlock) / float{kBlock});
        // Five standard deviations either way, and the rounding of that difference.
        const float slack = 1e-5F * power + (whitener() ? 0.05F : 1e-30F);
        if (variance > 1.7F * fit_.variances[antenna] + slack ||
            variance < 0.55F * fit_.variances[antenna] - slack) {
            return true;
        }
    }
    return false;
}

void InterferenceLearner::add_block(const SampleBuffer& buffer)
{
    fitter_.add(buffer, position_, kBlock);
    if (blocks_ >= next_fit_ && fitter_.is_ready()) {
        next_fit_ *= 2;
        fitted_number_ = number_;
        fit_ = fitter_.fit();
    }
}

void InterferenceLearner::learn(const SampleBuffer& buffer, std::int64_t end)
{
    for (; position_ + kBlock <= end; position_ += kBlock) {
        if (fitted_number_ == number_ && has_changed(buffer)) {
            begin_covariance(); // without this block, which is part old and part new
        } else if (++blocks_ <= kLastFit) {
            add_block(buffer);
        } else if (blocks_ == kRenewal) {
            fitter_.clear();
            blocks_ = 0;
            next_fit_ = kLastFit;
        }
    }
}

} // namespace gr::mzf::ofdm
