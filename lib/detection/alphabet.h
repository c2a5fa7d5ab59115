// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/constellations.h"

#include <cstddef>

namespace gr::mzf
{

/// A constellation and its labels: a square grid, a line for BPSK and the real model, or any
/// *free* points.
///
/// The engine counts each axis of a grid in *levels* 0 ... levels() - 1, one unit apart. Free
/// points are measured in the mean distance to their nearest neighbour. They have no bit layers,
/// and each one's label is both its cell and its level on I.
class Alphabet
{
public:
    /// Where one bit of the label is 0 and where it is 1.
    struct BitClasses {
        /// 0 or 1 if the bit depends on that axis alone, and the lists hold levels;
        /// otherwise kBothAxes, and they hold cells.
        int axis;
        std::vector<int> zeros, ones;
    };
    static constexpr int kBothAxes = 2;

    /// Bits of the label that depend on nothing but each other's coordinates: one axis, or the
    /// whole symbol if the labels mix I and Q. Its *members* are then levels, or cells.
    struct Part {
        std::vector<int> bits;    ///< their places in the output, for bits 0, 1, ... of a code
        std::vector<int> members; ///< of each code
    };

    /// The quickest way from a cell to its label.
    struct Labelling {
        enum Way : std::uint8_t { by_rule, by_axis, by_table };
        static constexpr int kLevels = 16;

        Way way = by_table;
        /// The rule is cell ^ (cell >> 1 & carried).
        int carried = 0;
        /// By axis, then level: what it adds to the label.
        std::array<std::uint8_t, 2 * kLevels> of_levels{};
    };

    /// Throws for an unknown order, and for labels or points that do not suit it.
    explicit Alphabet(int order, const Labels& labels = {}, bool real_model = false);

    int order() const { return order_; }
    LabelKind kind() const { return kind_; }
    /// Whether the labels are Gray's, but for the order and the signs of their bits.
    bool has_gray_axes() const { return kind_ == LabelKind::gray || kind_ == LabelKind::three_gpp; }
    /// Real channel and noise, odd-integer symbols.
    bool real_model() const { return real_model_; }
    bool is_grid() const { return bit_layers_ > 0; }
    int axes() const { return axes_; }
    int bit_layers() const { return bit_layers_; }
    int levels() const { return 1 << bit_layers_; }
    int bits() const { return bits_; }
    /// The level of amplitude zero.
    double centre() const { return (levels() - 1) / 2.0; }
    /// Mean energy on one axis, in levels squared.
    double axis_energy() const { return axis_energy_; }
    /// Distance between neighbouring points.
    double spacing() const { return spacing_; }
    /// The direction of the grid's I axis.
    std::complex<double> turn() const { return turn_; }
    bool is_turned() const { return turn_ != 1.0; }
    /// From levels to symbols.
    std::complex<double> step() const { return spacing_ * turn_; }
    double symbol_energy() const { return axes_ * axis_energy() * spacing_ * spacing_; }

    int cell(int level_i, int level_q) const
    {
        return axes_ == 2 ? (level_i << bit_layers_) | level_q : level_i;
    }
    /// The label of each cell.
    const std::vector<std::int32_t>& labels() const { return labels_; }
    /// Where each cell lies, in levels about the centre.
    const std::vector<std::complex<float>>& places() const { return places_; }
    /// What each cell sends.
    const std::vector<std::complex<float>>& symbols() const { return symbols_; }
    /// For free points that mirror each other about both axes, as PSK's do: the cells of the first
    /// quadrant. Otherwise empty.
    const std::vector<int>& quadrant() const { return quadrant_; }
    /// The cell that lies nearest to `place`, by trying each.
    int nearest_cell(std::complex<float> place) const;
    /// The point of each label.
    std::vector<std::complex<float>> points() const;
    const Labelling& labelling() const { return labelling_; }
    /// Most significant bit first.
    const std::vector<BitClasses>& bit_classes() const { return bit_classes_; }

    /// I and Q, or one alone.
    const std::vector<Part>& parts() const { return parts_; }
    /// With `whole`, the symbol is one part whatever its labels.
    void find_parts(bool whole);
    /// Treats the points as free ones, for a stream beside others that have no grid.
    void leave_grid();

    /// Output items for each symbol. Throws if the labels do not fit `index`.
    int items_per_symbol(Output output) const;

private:
    void label_by_rule();
    void label_from_points(const std::vector<std::complex<float>>& points);
    bool fit_grid(const std::vector<std::complex<float>>& points, std::complex<double> turn);
    void place_on_grid();
    void place_freely(std::vector<std::complex<float>> points);
    void find_quadrant();
    void classify_bits();
    Labelling choose_labelling() const;
    BitClasses classify(int bit) const;

    int order_;
    LabelKind kind_;
    bool real_model_;
    int axes_;
    int bit_layers_;
    int bits_;
    double axis_energy_;
    double spacing_ = 2;
    std::complex<double> turn_ = 1;
    std::vector<std::int32_t> labels_;
    std::vector<std::complex<float>> places_, symbols_;
    std::vector<int> quadrant_;
    Labelling labelling_;
    std::vector<BitClasses> bit_classes_;
    std::vector<Part> parts_;
};

std::size_t item_size(Output output);

} // namespace gr::mzf
