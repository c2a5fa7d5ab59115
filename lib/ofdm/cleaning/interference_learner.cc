// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/cleaning/interference_learner.h"

namespace gr::mzf::ofdm
{
namespace
{

constexpr int kFirstFit = 2;   // blocks
constexpr int kLastFit = 32;   // where the fit's own error adds 0.03 dB to the noise
constexpr int kRenewal = 1024; // for changes too slight to notice in a block

} // namespace

InterferenceLearner::InterferenceLearner(const Numerology& numerology, int antennas)
    : numerology_(numerology), covariance_(Whitener::covariance_for(numerology.layout, antennas)),
      whitened_(antennas)
{
}

void InterferenceLearner::restart(std::int64_t position)
{
    position_ = position + Whitener::kMostLag;
    whitener_.reset();
    begin_scene();
}

void InterferenceLearner::begin_scene()
{
    covariance_.clear();
    blocks_ = 0;
    next_fit_ = std::max(kFirstFit, covariance_.channels() / 8);
    ++scene_;
}

bool InterferenceLearner::has_changed(const SampleBuffer& buffer)
{
    if (whitener_) {
        whitened_.restart(position_, 0);
        whitener_->append(buffer, position_ + kBlock, whitened_);
    }
    for (int antenna = 0; antenna < buffer.antennas(); ++antenna) {
        const Sample* block = (whitener_ ? whitened_ : buffer).at(antenna, position_);
        const float power = energy(block, kBlock) / kBlock;
        const float variance = power - energy(sum(block, kBlock) / float{kBlock});
        // Five standard deviations either way, and the rounding of that difference.
        const float slack = 1e-5F * power + (whitener_ ? 0.05F : 1e-30F);
        if (variance > 1.7F * expected_[antenna] + slack ||
            variance < 0.55F * expected_[antenna] - slack) {
            return true;
        }
    }
    return false;
}

void InterferenceLearner::add_block(const SampleBuffer& buffer)
{
    constexpr float kLeastGain = 1.25F;
    std::array<const Sample*, OfdmLayout::kMaxAntennas> rows{};
    for (int antenna = 0; antenna < buffer.antennas(); ++antenna) {
        rows[antenna] = buffer.at(antenna, position_);
    }
    covariance_.add(rows.data(), kBlock);
    if (blocks_ < next_fit_) {
        return;
    }
    next_fit_ *= 2;
    fitted_scene_ = scene_;
    whitener_ = std::make_shared<Whitener>(covariance_, numerology_);
    const bool pays = whitener_->gain() > kLeastGain;
    expected_ = pays ? whitener_->output_powers() : whitener_->powers();
    if (!pays) {
        whitener_.reset();
    }
}

void InterferenceLearner::learn(const SampleBuffer& buffer, std::int64_t end)
{
    for (; position_ + kBlock <= end; position_ += kBlock) {
        if (fitted_scene_ == scene_ && has_changed(buffer)) {
            begin_scene(); // without this block, which is part old and part new
        } else if (++blocks_ <= kLastFit) {
            add_block(buffer);
        } else if (blocks_ == kRenewal) {
            covariance_.clear();
            blocks_ = 0;
            next_fit_ = kLastFit;
        }
    }
}

} // namespace gr::mzf::ofdm
