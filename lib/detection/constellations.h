// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mzf/options.h>

#include <array>
#include <utility>

namespace gr::mzf
{

/// What users and messages call each kind of labels that needs no points.
inline constexpr std::array<std::pair<const char*, LabelKind>, 6> kLabelNames{
    {{"gray", LabelKind::gray},
     {"natural", LabelKind::natural},
     {"3gpp", LabelKind::three_gpp},
     {"psk", LabelKind::psk},
     {"apsk", LabelKind::apsk},
     {"cross", LabelKind::cross}}};

inline constexpr int kMostFreePoints = 256;

constexpr int gray_code(int value)
{
    return value ^ (value >> 1);
}

/// Throws unless the order is a power of two up to kMostFreePoints, 1024 or 4096.
int bits_per_symbol(int order);

/// The point of each label of `psk`, `apsk` or `cross`, at unit mean energy. Throws for an order
/// that it does not have.
std::vector<std::complex<float>> named_points(LabelKind kind, int order);

} // namespace gr::mzf
