// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/impulse_blanker.h"

#include <limits>

namespace gr::mzf::ofdm
{

void ImpulseBlanker::restart(std::int64_t position, int antennas)
{
    scans_.assign(antennas, {position, std::numeric_limits<float>::infinity()});
}

int ImpulseBlanker::advance(Scan& scan, SampleBuffer& buffer, int antenna)
{
    // 15 dB, which a Gaussian signal passes less than once in 1e11 samples.
    constexpr float kRise = 32;
    constexpr int kWidest = 6;
    constexpr int kAfter = 64;
    int found = 0;
    while (scan.next < buffer.end()) {
        const std::int64_t first = scan.next;
        const std::int64_t end =
            std::min(first + kBlock - static_cast<int>(scan.block.size()), buffer.end());
        const Sample* rest = buffer.at(antenna, scan.next);
        const float largest = largest_part(rest, static_cast<int>(end - scan.next));
        const auto rises = [&](Sample value) { return energy(value) > kRise * scan.level; };
        scan.next = rises({largest, largest})
                        ? scan.next + (std::find_if(rest, rest + (end - scan.next), rises) - rest)
                        : end;
        const bool must_wait = scan.next < end && scan.next + kWidest + kAfter > buffer.end();
        if (scan.next < end && !must_wait) {
            Sample* rise = buffer.at(antenna, scan.next++);
            scan.level = std::max(scan.level, energy(rise + kWidest, kAfter) / kAfter);
            if (rises(*rise)) {
                ++found;
                const auto is_part = [&](Sample value) { return energy(value) > 6 * scan.level; };
                std::replace_if(rise, rise + kWidest, is_part,
                                sum(rise + kWidest, kAfter) / float{kAfter});
            }
        }
        if (scan.next - first < kBlock) {
            scan.block.insert(scan.block.end(), rest, rest + (scan.next - first));
        }
        if (scan.next - first == kBlock || scan.block.size() == kBlock) {
            scan.level = energy(scan.block.empty() ? rest : scan.block.data(), kBlock) / kBlock;
            scan.block.clear();
        }
        if (must_wait) {
            break;
        }
    }
    return found;
}

int ImpulseBlanker::blank(SampleBuffer& buffer)
{
    buffer.hold_back(0);
    int found = 0;
    std::int64_t cleared = buffer.end();
    for (int antenna = 0; antenna < buffer.antennas(); ++antenna) {
        found += advance(scans_[antenna], buffer, antenna);
        cleared = std::min(cleared, scans_[antenna].next);
    }
    buffer.hold_back(static_cast<int>(buffer.end() - cleared));
    return found;
}

} // namespace gr::mzf::ofdm
