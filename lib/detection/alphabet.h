// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mzf/options.h>

#include <cstddef>

namespace gr::mzf
{

/// A square QAM grid, or a line for BPSK and the real model, and its labels.
///
/// The engine counts each axis in *levels* 0 ... levels() - 1, one unit apart.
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

    /// Throws for an unknown order and for points that are no square grid of that order.
    explicit Alphabet(int order, const Labels& labels = {}, bool real_model = false);

    int order() const { return order_; }
    LabelKind kind() const { return kind_; }
    /// Real channel and noise, odd-integer symbols.
    bool real_model() const { return real_model_; }
    int axes() const { return axes_; }
    int bit_layers() const { return bit_layers_; }
    int levels() const { return 1 << bit_layers_; }
    int bits() const { return axes_ * bit_layers_; }
    /// The level of amplitude zero.
    double centre() const { return (levels() - 1) / 2.0; }
    /// Mean energy on one axis, in levels squared.
    double axis_energy() const { return (levels() * levels() - 1) / 12.0; }
    /// Distance between neighbouring points.
    double spacing() const { return spacing_; }
    double symbol_energy() const { return axes_ * axis_energy() * spacing_ * spacing_; }

    int cell(int level_i, int level_q) const
    {
        return axes_ == 2 ? (level_i << bit_layers_) | level_q : level_i;
    }
    /// The label of each cell.
    const std::vector<std::int32_t>& labels() const { return labels_; }
    /// The point of each label.
    std::vector<std::complex<float>> points() const;
    /// Most significant bit first.
    const std::vector<BitClasses>& bit_classes() const { return bit_classes_; }

    /// I and Q, or one alone.
    const std::vector<Part>& parts() const { return parts_; }
    /// With `whole`, the symbol is one part whatever its labels.
    void find_parts(bool whole);

    /// Output items for each symbol. Throws if the labels do not fit `index`.
    int items_per_symbol(Output output) const;

private:
    void label_by_rule();
    void label_from_points(const std::vector<std::complex<float>>& points);
    BitClasses classify(int bit) const;

    int order_;
    LabelKind kind_;
    bool real_model_;
    int axes_;
    int bit_layers_;
    double spacing_ = 2;
    std::vector<std::int32_t> labels_;
    std::vector<BitClasses> bit_classes_;
    std::vector<Part> parts_;
};

/// Throws std::invalid_argument unless the order is 2, 4, 16, 64, 256, 1024 or 4096.
int bits_per_symbol(int order);
std::size_t item_size(Output output);

} // namespace gr::mzf
