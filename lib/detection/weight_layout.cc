// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/weight_layout.h"

#include <array>

namespace gr::mzf
{

const char* status_name(Status status)
{
    static constexpr std::array<const char*, kStatusCount> names{
        "ok", "singular", "zero", "not_finite", "malformed", "no_estimate", "no_optimizer"};
    return names.at(static_cast<std::size_t>(status));
}

WeightLayout::WeightLayout(Kernel kernel, int n_rx, int n_tx, const StreamAlphabets& alphabets,
                           bool equalized)
    : kernel(kernel), n_rx(n_rx), n_tx(n_tx), sets(1), row_size(2 * n_rx + kPrecision),
      has_matched_rows(equalized && equalizes_by_cancelling(kernel))
{
    const Alphabet& alphabet = alphabets.widest();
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
    case Kernel::ml_after_lord:
        sets = is_ml(kernel) ? 2 : 1;
        matrices = sets + 1;
        row_size = 2 * n_rx + 2;
        break;
    case Kernel::lord:
    case Kernel::soft_lord:
    case Kernel::soft_ml:
    case Kernel::point_ml:
        row_size = 2 * n_rx;
        break;
    case Kernel::cancellation:
    case Kernel::ep:
    case Kernel::soft_ep:
        row_size = 2 * (n_rx + n_tx);
        break;
    case Kernel::successive:
        matrices = 3;
        row_size = 2 * n_rx + kSuccessiveFields;
        break;
    }
    squares = filter(sets, 0);
    matched_rows = square(matrices, 0);
    size = matched_row(has_matched_rows ? n_tx : 0);
    if (has_gram(kernel)) {
        strength = size++;
    } else if (is_joint(kernel)) {
        energy_weight = size;
        strength = layer(0, 0) + kWeight;
        size = layer(n_tx, 0);
    } else if (kernel == Kernel::feedback && alphabets.is_mixed()) {
        later_offsets = size;
        size += (alphabet.bit_layers() - 1) * n_tx;
    }
    if (kernel == Kernel::lattice) {
        lengths = size;
        size += n_tx;
    }
    lane_size = size;
    if (is_ml(kernel)) {
        tree_levels = alphabet.axes() * n_tx;
        tree_weights = size;
        certain_below = tree_weights + tree_levels;
        lane_size = tree_coupling = certain_below + 1;
        tree_streams = tree_coupling + tree_levels * tree_levels;
        size = tree_streams + n_tx;
    }
    if (kernel == Kernel::ml_after_lord) {
        lord_weights = size;
        size += WeightLayout(Kernel::lord, n_rx, n_tx, alphabets).size;
    }
}

} // namespace gr::mzf
