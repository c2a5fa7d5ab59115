// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/detectors.h"

#include "support/checks.h"

namespace gr::mzf
{
namespace
{

constexpr bool follows_the_enum()
{
    for (std::size_t row = 0; row < kDetectors.size(); ++row) {
        if (static_cast<std::size_t>(kDetectors[row].algorithm) != row) {
            return false;
        }
    }
    return true;
}
static_assert(follows_the_enum());

std::string names_with(bool DetectorInfo::*ability)
{
    std::string names;
    for (const DetectorInfo& info : kDetectors) {
        if (info.*ability) {
            names += text_of(names.empty() ? "'" : ", '", info.name, "'");
        }
    }
    return names;
}

} // namespace

const DetectorInfo& detector_info(Algorithm algorithm)
{
    return kDetectors[in_range("detector", static_cast<int>(algorithm), 0, kDetectors.size() - 1)];
}

Purpose purpose_of(Output output)
{
    if (output == Output::llr) {
        return Purpose::llrs;
    }
    return output == Output::equalized ? Purpose::equalized : Purpose::decisions;
}

Method method_for(Algorithm algorithm, Purpose purpose, const StreamAlphabets& alphabets)
{
    const DetectorInfo& info = detector_info(algorithm);
    if (!alphabets.is_grid() && !info.takes_any_points) {
        refuse("detector '", info.name, "' needs a square grid around zero, which these ",
               alphabets.widest().order(),
               " points are not: choose detector 'lord', or another of ",
               names_with(&DetectorInfo::takes_any_points));
    }
    if (purpose == Purpose::priors) {
        if (!info.for_priors) {
            refuse("detector '", info.name, "' takes no prior: use one of ",
                   names_with(&DetectorInfo::takes_prior));
        }
        return *info.for_priors;
    }
    if (purpose == Purpose::llrs) {
        if (!info.for_llrs) {
            refuse("detector '", info.name, "' has no output 'llr': use output 'bits', or one of ",
                   names_with(&DetectorInfo::soft));
        }
        return *info.for_llrs;
    }
    if (algorithm == Algorithm::ml && !alphabets.is_grid()) {
        return {Designer::layers, Kernel::point_ml};
    }
    return info.for_decisions;
}

} // namespace gr::mzf
