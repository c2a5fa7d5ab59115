// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/interference_fit.h"

namespace gr::mzf::ofdm
{
namespace
{

using AntennaRows = std::array<const Sample*, OfdmLayout::kMaxAntennas>;

/// As many as the prefix has room for. More antennas need fewer to undo an interferer's multipath.
int most_lag(const OfdmLayout& layout, int antennas)
{
    constexpr int kMostPastValues = 24;
    return std::min({Whitener::kMostLag, layout.prefix / 2, kMostPastValues / antennas});
}

} // namespace

InterferenceFitter::InterferenceFitter(const Numerology& numerology, int antennas)
    : numerology_(numerology), covariance_(antennas, most_lag(numerology.layout, antennas))
{
}

void InterferenceFitter::add(const SampleBuffer& samples, std::int64_t first, int count)
{
    AntennaRows rows{};
    for (int a = 0; a < samples.antennas(); ++a) {
        rows[a] = samples.at(a, first);
    }
    covariance_.add(rows.data(), count);
}

void InterferenceFitter::add(const Windows& windows, int symbol)
{
    AntennaRows rows{};
    for (int a = 0; a < windows.antennas(); ++a) {
        rows[a] = windows.at(a, symbol, covariance_.most_lag());
    }
    covariance_.add(rows.data(), windows.samples() - covariance_.most_lag());
}

bool InterferenceFitter::is_ready() const
{
    constexpr int kLeastPerAntenna = 16;
    return covariance_.count() >= kLeastPerAntenna * covariance_.channels();
}

InterferenceFit InterferenceFitter::fit() const
{
    // A whitener lengthens the channel and costs time, so it must gain 1 dB.
    constexpr float kLeastGain = 1.25F;
    if (!is_ready()) {
        return {};
    }
    const auto whitener = std::make_shared<const Whitener>(covariance_, numerology_);
    if (!(whitener->gain() > kLeastGain)) {
        return {nullptr, 0, whitener->powers()};
    }
    return {whitener, 1 - 1 / whitener->gain(), whitener->output_powers()};
}

} // namespace gr::mzf::ofdm
