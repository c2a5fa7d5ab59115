// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

namespace gr::mzf::lattice
{

/// LLL-reduces `count` lattices, given as row-major Gram matrices B B^H of their `size` basis rows.
/// Writes each unimodular T for which the rows of T B are reduced. The Gram matrices are finite.
void reduce_gram(const std::complex<double>* gram, std::size_t count, int size, double delta,
                 std::complex<double>* transform);

} // namespace gr::mzf::lattice
