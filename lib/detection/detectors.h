// SPDX-License-Identifier: GPL-3.0-or-later
// What each detector is. Python, the command line and the tests take their lists from this table.
#pragma once

#include "detection/weight_layout.h"

#include <array>
#include <optional>

namespace gr::mzf
{

/// The per-channel code that writes a kernel's weights.
enum class Designer { zf_rows, lmmse_rows, modulus_rows, lattice, layers, gram, successive };

struct Method {
    Designer designer;
    Kernel kernel;
};

struct DetectorInfo {
    Algorithm algorithm;
    const char* name;
    Method for_decisions;
    std::optional<Method> for_llrs = {};
    std::optional<Method> for_priors = {};
    bool soft = for_llrs.has_value();
    bool takes_prior = for_priors.has_value();
    /// The others decide in a lattice, which only a square grid is part of.
    bool takes_any_points = takes_prior || for_decisions.designer == Designer::zf_rows;
};

/// In the order of Algorithm.
// clang-format off
inline constexpr std::array kDetectors{
    DetectorInfo{Algorithm::mzf_feedback, "mzf_feedback", {Designer::modulus_rows, Kernel::feedback}, Method{Designer::modulus_rows, Kernel::soft}},
    DetectorInfo{Algorithm::mzf,          "mzf",          {Designer::modulus_rows, Kernel::rows},     Method{Designer::modulus_rows, Kernel::soft}},
    DetectorInfo{Algorithm::mzf_bitwise,  "mzf_bitwise",  {Designer::modulus_rows, Kernel::bitwise},  Method{Designer::modulus_rows, Kernel::soft}},
    DetectorInfo{Algorithm::zf,           "zf",           {Designer::zf_rows,      Kernel::rows},     Method{Designer::zf_rows,      Kernel::soft}},
    DetectorInfo{Algorithm::lmmse,        "lmmse",        {Designer::lmmse_rows,   Kernel::rows},     Method{Designer::lmmse_rows,   Kernel::soft}, Method{Designer::gram,   Kernel::cancellation}},
    DetectorInfo{Algorithm::lar,          "lar",          {Designer::lattice,      Kernel::lattice}},
    DetectorInfo{Algorithm::ml,           "ml",           {Designer::lattice,      Kernel::ml},       Method{Designer::layers, Kernel::soft_ml},    Method{Designer::layers, Kernel::soft_ml}},
    DetectorInfo{Algorithm::lord,         "lord",         {Designer::layers,       Kernel::lord},     Method{Designer::layers, Kernel::soft_lord},  Method{Designer::layers, Kernel::soft_lord}},
    DetectorInfo{Algorithm::mzf_successive, "mzf_successive", {Designer::lattice,  Kernel::lattice},  Method{Designer::successive, Kernel::successive}},
    DetectorInfo{Algorithm::ep,           "ep",           {Designer::gram,         Kernel::ep},       Method{Designer::gram,   Kernel::soft_ep},    Method{Designer::gram,   Kernel::soft_ep}},
};
// clang-format on

/// Throws for a value that is no detector.
const DetectorInfo& detector_info(Algorithm algorithm);

/// What a set of weights is made for.
enum class Purpose { decisions, equalized, llrs, priors };

Purpose purpose_of(Output output);

/// Throws if the detector cannot serve the purpose, and names those that can.
Method method_for(Algorithm algorithm, Purpose purpose, const StreamAlphabets& alphabets);

} // namespace gr::mzf
