// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/constellations.h"

#include "support/checks.h"

#include <cmath>

namespace gr::mzf
{
namespace
{

using Points = std::vector<std::complex<double>>;

/// Gray labels around the circle. From QPSK on, no point lies on an axis.
Points psk_points(int order)
{
    if (order > kMostFreePoints) {
        refuse("labels 'psk' take an order up to ", kMostFreePoints, ", not ", order);
    }
    Points points(order);
    for (int step = 0; step < order; ++step) {
        points[gray_code(step)] = std::polar(1.0, M_PI * (2 * step + (order > 2 ? 1 : 2)) / order);
    }
    return points;
}

/// DVB-S2's, with the radii for code rate 3/4: EN 302 307-1, clauses 5.4.3 and 5.4.4.
Points apsk_points(int order)
{
    if (order != 16 && order != 32) {
        refuse("labels 'apsk' take order 16 or 32, not ", order);
    }
    const std::array<double, 3> radii{1, order == 16 ? 2.85 : 2.84, 5.27};
    const std::string rings = order == 16 ? "1111111111110000" : "11111111222222221010101022222222";
    // In steps of 7.5 degrees.
    const auto angles =
        order == 16
            ? std::vector{6, -6, 18, -18, 2, -2, 22, -22, 10, -10, 14, -14, 6, -6, 18, -18}
            : std::vector{6, 10, -6, -10, 18, 14, -18, -14, 3, 9, -6, -12, 18, 12, -21, -15,
                          2, 6,  -2, -6,  22, 18, -22, -18, 0, 6, -3, -9,  21, 15, 24,  -18};
    Points points;
    for (int label = 0; label < order; ++label) {
        points.push_back(std::polar(radii.at(rings[label] - '0'), M_PI / 24 * angles[label]));
    }
    return points;
}

/// A Gray rectangle, twice as wide as high, whose outer columns move above and below the rest.
Points cross_points(int order)
{
    if (order != 32 && order != 128) {
        refuse("labels 'cross' take order 32 or 128, not ", order);
    }
    const int rows = order == 32 ? 4 : 8;
    Points points(order);
    for (int column = 0; column < 2 * rows; ++column) {
        for (int row = 0; row < rows; ++row) {
            const double i = 2 * column + 1 - 2 * rows;
            const double q = 2 * row + 1 - rows;
            auto& point = points[gray_code(column) * rows + gray_code(row)];
            if (std::abs(i) < 1.5 * rows) {
                point = {i, q};
            } else if (std::abs(q) > 0.5 * rows) {
                point = {std::copysign(std::abs(i) - rows, i),
                         std::copysign(2 * rows - std::abs(q), q)};
            } else {
                point = {std::copysign(2 * rows - std::abs(i), i),
                         std::copysign(std::abs(q) + rows, q)};
            }
        }
    }
    return points;
}

} // namespace

int bits_per_symbol(int order)
{
    for (const int bits : {1, 2, 3, 4, 5, 6, 7, 8, 10, 12}) {
        if (order == 1 << bits) {
            return bits;
        }
    }
    refuse("order must be a power of two from 2 to 256, or 1024 or 4096, not ", order);
}

std::vector<std::complex<float>> named_points(LabelKind kind, int order)
{
    Points points = kind == LabelKind::psk    ? psk_points(order)
                    : kind == LabelKind::apsk ? apsk_points(order)
                                              : cross_points(order);
    double energy = 0;
    for (const auto& point : points) {
        energy += std::norm(point) / order;
    }
    for (auto& point : points) {
        point /= std::sqrt(energy);
    }
    return {points.begin(), points.end()};
}

} // namespace gr::mzf
