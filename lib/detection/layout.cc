// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/layout.h"

#include <array>

namespace gr::mzf
{

const char* status_name(Status status)
{
    static constexpr std::array<const char*, kStatusCount> names{
        "ok", "singular", "zero", "not_finite", "malformed", "no_estimate", "no_optimizer"};
    return names.at(static_cast<std::size_t>(status));
}

Layout::Layout(Kernel kernel, int n_rx, int n_tx, const Alphabet& alphabet)
    : kernel(kernel), n_rx(n_rx), n_tx(n_tx), sets(1), row_size(2 * n_rx + kPrecision)
{
    int matrices = 0;
    switch (kernel) {
    case Kernel::rows:
        break;
    case Kernel::bitwise:
        sets = alphabet.bit_layers();
        break;
    case Kernel::feedback:
        matrices = 1;
        break;
    case Kernel::soft:
        sets = alphabet.kind() == LabelKind::natural ? alphabet.bit_layers() : 1;
        row_size += 1;
        break;
    case Kernel::lattice:
    case Kernel::ml:
        sets = kernel == Kernel::ml ? 2 : 1;
        matrices = sets + 1;
        row_size = 2 * n_rx + 2;
        break;
    }
    squares = filter(sets, 0);
    size = lane_size = square(matrices, 0);
    if (kernel == Kernel::ml) {
        tree_levels = alphabet.axes() * n_tx;
        tree_weights = size;
        certain_below = tree_weights + tree_levels;
        lane_size = tree_coupling = certain_below + 1;
        tree_streams = tree_coupling + tree_levels * tree_levels;
        size = tree_streams + n_tx;
    }
}

Kernel kernel_for(Algorithm algorithm, const Alphabet& alphabet, bool soft)
{
    if (soft) {
        return Kernel::soft;
    }
    // With one bit layer, Algorithms 2 and 3 are Algorithm 1.
    const bool layered = alphabet.bit_layers() > 1;
    switch (algorithm) {
    case Algorithm::mzf_bitwise:
        return layered ? Kernel::bitwise : Kernel::rows;
    case Algorithm::mzf_feedback:
        return layered ? Kernel::feedback : Kernel::rows;
    case Algorithm::lar:
        return Kernel::lattice;
    case Algorithm::ml:
        return Kernel::ml;
    default:
        return Kernel::rows;
    }
}

} // namespace gr::mzf
