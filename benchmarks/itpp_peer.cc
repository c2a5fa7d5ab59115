// SPDX-License-Identifier: GPL-3.0-or-later
// IT++'s sphere decoder behind a C interface: the peer of `ml` in the tests and in gr_mzf bench.
#include <itpp/comm/modulator_nd.h>

#include <cmath>

/// The real model: `channel` is row-major (rows, columns), `received` is (uses, rows), and
/// `decided` gets (uses, columns) odd integers. The search starts at `radius` and doubles it.
/// Returns how many vectors it failed on.
extern "C" int mzf_itpp_sphere_decode(const double* channel, int rows, int columns, int levels,
                                      const double* received, int uses, double radius,
                                      double* decided)
{
    itpp::ND_UPAM modulator(columns, levels);
    // IT++ scales each axis to unit energy.
    const double scale = std::sqrt((levels * levels - 1) / 3.0);
    const itpp::mat scaled_channel = itpp::mat(channel, rows, columns, true) * scale;
    itpp::QLLRvec soft;
    int failures = 0;
    for (int use = 0; use < uses; ++use) {
        const itpp::vec y(received + use * rows, rows);
        if (modulator.sphere_decoding(y, scaled_channel, radius, 1e6, 2, soft) != 0) {
            ++failures;
            continue;
        }
        const itpp::vec symbols = modulator.modulate_bits(soft < 0);
        for (int k = 0; k < columns; ++k) {
            decided[use * columns + k] = std::round(symbols(k) * scale);
        }
    }
    return failures;
}
