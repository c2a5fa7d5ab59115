// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/alphabet.h"

#include "detection/validation.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf
{

int bits_per_symbol(int order)
{
    for (int layers = 1; layers <= 6; ++layers) {
        if (order == 1 << (2 * layers)) {
            return 2 * layers;
        }
    }
    if (order != 2) {
        refuse("order must be 2, 4, 16, 64, 256, 1024 or 4096, not ", order);
    }
    return 1;
}

Alphabet::Alphabet(int order, const Labels& labels, bool real_model)
    : order_(order), kind_(labels.kind), real_model_(real_model),
      axes_(real_model || order == 2 ? 1 : 2), bit_layers_((bits_per_symbol(order) + 1) / 2),
      labels_(std::size_t{1} << bits(), -1)
{
    if (kind_ == LabelKind::custom) {
        label_from_points(labels.points);
    } else {
        label_by_rule();
    }
    for (int bit = bits() - 1; bit >= 0; --bit) {
        bit_classes_.push_back(classify(bit));
    }
    find_parts(std::any_of(bit_classes_.begin(), bit_classes_.end(),
                           [](const BitClasses& bit) { return bit.axis == kBothAxes; }));
}

void Alphabet::label_by_rule()
{
    if (!real_model_) {
        spacing_ = 1 / std::sqrt(axes_ * axis_energy());
    }
    const auto code = [this](int level) {
        return kind_ == LabelKind::gray ? level ^ (level >> 1) : level;
    };
    for (int i = 0; i < levels(); ++i) {
        for (int q = 0; q < levels(); ++q) {
            labels_[cell(i, q)] = cell(code(i), code(q));
        }
    }
}

void Alphabet::label_from_points(const std::vector<std::complex<float>>& points)
{
    if (real_model_) {
        refuse("real H and y take labels 'gray' or 'natural', not a constellation");
    }
    if (points.size() != labels_.size()) {
        refuse("the constellation has ", points.size(), " points, but order is ", order_);
    }
    double energy = 0;
    for (const auto point : points) {
        energy += std::norm(std::complex<double>(point));
    }
    spacing_ = std::sqrt(energy / (order_ * axes_ * axis_energy()));
    for (int label = 0; label < order_; ++label) {
        const double i = points[label].real() / spacing_ + centre();
        const double q = points[label].imag() / spacing_ + (axes_ == 2 ? centre() : 0);
        const double level_i = std::clamp(std::round(i), 0.0, levels() - 1.0);
        const double level_q = std::clamp(std::round(q), 0.0, (axes_ - 1) * (levels() - 1.0));
        const bool on_grid = std::hypot(i - level_i, q - level_q) < 0.01;
        if (!on_grid || labels_[cell(int(level_i), int(level_q))] >= 0) {
            refuse("the constellation is no square grid around zero: point ", label, " is ",
                   points[label]);
        }
        labels_[cell(int(level_i), int(level_q))] = label;
    }
}

Alphabet::BitClasses Alphabet::classify(int bit) const
{
    const auto value = [&](int at) { return (labels_[at] >> bit) & 1; };
    bool follows_i = true;
    bool follows_q = true;
    for (int i = 0; i < levels(); ++i) {
        for (int q = 0; q < levels(); ++q) {
            follows_i &= value(cell(i, q)) == value(cell(i, 0));
            follows_q &= value(cell(i, q)) == value(cell(0, q));
        }
    }
    BitClasses classes{follows_i ? 0 : (follows_q ? 1 : kBothAxes), {}, {}};
    const int members = classes.axis == kBothAxes ? order_ : levels();
    for (int member = 0; member < members; ++member) {
        const int at = classes.axis == 0 ? cell(member, 0) : member;
        (value(at) != 0 ? classes.ones : classes.zeros).push_back(member);
    }
    return classes;
}

void Alphabet::find_parts(bool whole)
{
    parts_.assign(whole ? 1 : axes_, {});
    for (int place = bits() - 1; place >= 0; --place) {
        parts_[whole ? 0 : bit_classes_[place].axis].bits.push_back(place);
    }
    for (std::size_t axis = 0; axis < parts_.size(); ++axis) {
        Part& part = parts_[axis];
        part.members.resize(whole ? order_ : levels());
        for (int member = 0; member < static_cast<int>(part.members.size()); ++member) {
            const int label = labels_[whole || axis == 1 ? member : cell(member, 0)];
            int code = 0;
            for (std::size_t bit = 0; bit < part.bits.size(); ++bit) {
                code |= ((label >> (bits() - 1 - part.bits[bit])) & 1) << bit;
            }
            part.members[code] = member;
        }
    }
}

std::vector<std::complex<float>> Alphabet::points() const
{
    std::vector<std::complex<float>> points(labels_.size());
    const auto amplitude = [this](int level) { return float(level - centre()) * float(spacing_); };
    for (int i = 0; i < levels(); ++i) {
        for (int q = 0; q < levels(); ++q) {
            points[labels_[cell(i, q)]] = {amplitude(i), axes_ == 2 ? amplitude(q) : 0};
        }
    }
    return points;
}

int Alphabet::items_per_symbol(Output output) const
{
    if (output == Output::index && bits() > 8) {
        refuse("output 'index' is one byte a symbol, so up to order 256, not ", order_,
               ": use 'bits', 'pam' or 'symbols'");
    }
    if (output == Output::bits || output == Output::llr) {
        return bits();
    }
    return output == Output::pam ? axes_ : 1;
}

std::size_t item_size(Output output)
{
    if (output == Output::symbols || output == Output::equalized) {
        return sizeof(std::complex<float>);
    }
    return output == Output::llr ? sizeof(float) : 1;
}

} // namespace gr::mzf
