// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/alphabet.h"

#include "detection/validation.h"
#include "support/samples.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::mzf
{
namespace
{

/// TS 38.211, clause 5.1: the bits of I and Q take turns, and each is the opposite of Gray's.
int three_gpp_label(int level_i, int level_q, int axes, int layers)
{
    int label = 0;
    for (int layer = layers - 1; layer >= 0; --layer) {
        for (int axis = 0; axis < axes; ++axis) {
            label = 2 * label + (~gray_code(axis == 0 ? level_i : level_q) >> layer & 1);
        }
    }
    return label;
}

/// The points of a square agree in the phase of their fourth power, and those of a line in that of
/// their square. Of the turns that look alike it takes the least, and 45 degrees over -45.
std::complex<double> likely_turn(const std::vector<std::complex<float>>& points, int axes)
{
    constexpr double kLean = 0.1;
    std::complex<double> sum;
    for (const std::complex<double> point : points) {
        sum += axes == 2 ? -point * point * point * point : point * point;
    }
    return std::polar(1.0, (std::arg(sum * std::polar(1.0, -kLean)) + kLean) / (2 * axes));
}

} // namespace

Alphabet::Alphabet(int order, const Labels& labels, bool real_model)
    : order_(order), kind_(labels.kind), real_model_(real_model),
      axes_(real_model || order == 2 ? 1 : 2), bit_layers_((bits_per_symbol(order) + 1) / 2),
      bits_(axes_ * bit_layers_), axis_energy_((levels() * levels() - 1) / 12.0)
{
    if (kind_ == LabelKind::gray || kind_ == LabelKind::natural || kind_ == LabelKind::three_gpp) {
        label_by_rule();
    } else if (real_model_) {
        refuse("real H and y take labels 'gray' or 'natural', not a constellation");
    } else {
        label_from_points(kind_ == LabelKind::custom ? labels.points : named_points(kind_, order));
    }
    classify_bits();
}

void Alphabet::label_by_rule()
{
    if (order_ != 2 && order_ != levels() * levels()) {
        refuse("square QAM has order 2, 4, 16, 64, 256, 1024 or 4096, not ", order_,
               ": give labels 'psk'", order_ == 32 ? ", 'apsk'" : "", order_ > 8 ? ", 'cross'" : "",
               " or the constellation's points");
    }
    if (!real_model_) {
        spacing_ = 1 / std::sqrt(axes_ * axis_energy());
    }
    if (kind_ == LabelKind::three_gpp && order_ == 2 && !real_model_) {
        turn_ = {M_SQRT1_2, M_SQRT1_2};
    }
    const auto code = [this](int level) {
        return kind_ == LabelKind::gray ? gray_code(level) : level;
    };
    labels_.resize(std::size_t{1} << bits_);
    for (int i = 0; i < levels(); ++i) {
        for (int q = 0; q < levels(); ++q) {
            labels_[cell(i, q)] = kind_ == LabelKind::three_gpp
                                      ? three_gpp_label(i, q, axes_, bit_layers_)
                                      : cell(code(i), code(q));
        }
    }
    place_on_grid();
}

void Alphabet::label_from_points(const std::vector<std::complex<float>>& points)
{
    kind_ = LabelKind::custom;
    if (points.size() != static_cast<std::size_t>(order_)) {
        refuse("the constellation has ", points.size(), " points, but order is ", order_);
    }
    double energy = 0;
    for (int label = 0; label < order_; ++label) {
        energy += std::norm(std::complex<double>(points[label]));
        if (!std::isfinite(energy)) {
            refuse("point ", label, " of the constellation is ", points[label], ": not finite");
        }
    }
    spacing_ = std::sqrt(energy / (order_ * axes_ * axis_energy()));
    if (fit_grid(points, 1) || fit_grid(points, likely_turn(points, axes_))) {
        return place_on_grid();
    }
    if (order_ > kMostFreePoints) {
        refuse("the constellation's ", order_, " points are no square grid around zero, and the ",
               "limit for any other is ", kMostFreePoints);
    }
    place_freely(points);
}

bool Alphabet::fit_grid(const std::vector<std::complex<float>>& points, std::complex<double> turn)
{
    turn_ = turn;
    labels_.assign(order_, -1);
    if (order_ != 1 << bits_ || spacing_ == 0) {
        return false;
    }
    for (int label = 0; label < order_; ++label) {
        const std::complex<double> place = std::complex<double>(points[label]) / step();
        const double i = place.real() + centre();
        const double q = place.imag() + (axes_ == 2 ? centre() : 0);
        const double level_i = std::clamp(std::round(i), 0.0, levels() - 1.0);
        const double level_q = std::clamp(std::round(q), 0.0, (axes_ - 1) * (levels() - 1.0));
        std::int32_t& taken = labels_[cell(int(level_i), int(level_q))];
        if (std::hypot(i - level_i, q - level_q) >= 0.01 || taken >= 0) {
            return false;
        }
        taken = label;
    }
    return true;
}

void Alphabet::place_on_grid()
{
    const auto middle = static_cast<float>(centre());
    for (int i = 0; i < levels(); ++i) {
        for (int q = 0; q < (axes_ == 2 ? levels() : 1); ++q) {
            places_.emplace_back(float(i) - middle, axes_ == 2 ? float(q) - middle : 0);
            const std::complex<float> straight = places_.back() * float(spacing_);
            symbols_.push_back(is_turned() ? straight * std::complex<float>(turn_) : straight);
        }
    }
}

void Alphabet::place_freely(std::vector<std::complex<float>> points)
{
    double energy = 0;
    for (const std::complex<double> point : points) {
        energy += std::norm(point) / order_;
    }
    spacing_ = 0;
    for (int label = 0; label < order_; ++label) {
        double nearest = HUGE_VAL;
        for (int other = 0; other < order_; ++other) {
            const double gap = std::norm(std::complex<double>(points[label] - points[other]));
            // Single precision cannot tell closer ones apart.
            if (other != label && gap <= 1e-10 * energy) {
                refuse("points ", label, " and ", other, " of the constellation are both ",
                       points[label]);
            }
            nearest = other == label ? nearest : std::min(nearest, gap);
        }
        spacing_ += std::sqrt(nearest) / order_;
    }
    axes_ = 2;
    bit_layers_ = 0;
    bits_ = bits_per_symbol(order_);
    axis_energy_ = energy / (2 * spacing_ * spacing_);
    turn_ = 1;
    labels_.resize(order_);
    std::iota(labels_.begin(), labels_.end(), 0);
    places_.clear();
    for (const std::complex<double> point : points) {
        places_.emplace_back(point / spacing_);
    }
    symbols_ = std::move(points);
    find_quadrant();
}

void Alphabet::find_quadrant()
{
    const auto tolerance = static_cast<float>(1e-6 * std::sqrt(axis_energy_));
    const auto is_point = [&](Sample place) {
        return std::abs(places_[nearest_cell(place)] - place) < tolerance;
    };
    quadrant_.clear();
    for (int cell = 0; cell < order_; ++cell) {
        const Sample place = places_[cell];
        if (!is_point(std::conj(place)) || !is_point(-place)) {
            return quadrant_.clear();
        }
        if (std::min(place.real(), place.imag()) > -tolerance) {
            quadrant_.push_back(cell);
        }
    }
}

void Alphabet::leave_grid()
{
    place_freely(points());
    classify_bits();
}

int Alphabet::nearest_cell(std::complex<float> place) const
{
    const auto is_nearer = [place](auto a, auto b) {
        return energy(a - place) < energy(b - place);
    };
    return static_cast<int>(std::min_element(places_.begin(), places_.end(), is_nearer) -
                            places_.begin());
}

void Alphabet::classify_bits()
{
    bit_classes_.clear();
    for (int bit = bits() - 1; bit >= 0; --bit) {
        bit_classes_.push_back(classify(bit));
    }
    find_parts(std::any_of(bit_classes_.begin(), bit_classes_.end(),
                           [](const BitClasses& bit) { return bit.axis == kBothAxes; }));
    labelling_ = choose_labelling();
}

Alphabet::Labelling Alphabet::choose_labelling() const
{
    if (kind_ == LabelKind::gray) { // on both axes at once, so I's lowest bit must not reach Q
        return {Labelling::by_rule, ~(1 << (bit_layers_ - 1))};
    }
    if (kind_ == LabelKind::natural || !is_grid()) {
        return {Labelling::by_rule};
    }
    if (parts_.size() != 2 || levels() > Labelling::kLevels) {
        return {Labelling::by_table};
    }
    Labelling labelling{Labelling::by_axis};
    for (int place = 0; place < bits(); ++place) {
        const BitClasses& bit = bit_classes_[place];
        for (const int level : bit.ones) {
            labelling.of_levels[bit.axis * Labelling::kLevels + level] |= 1 << (bits() - 1 - place);
        }
    }
    return labelling;
}

Alphabet::BitClasses Alphabet::classify(int bit) const
{
    const auto value = [&](int at) { return (labels_[at] >> bit) & 1; };
    bool follows_i = is_grid();
    bool follows_q = is_grid();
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
    for (std::size_t cell = 0; cell < labels_.size(); ++cell) {
        points[labels_[cell]] = symbols_[cell];
    }
    return points;
}

int Alphabet::items_per_symbol(Output output) const
{
    if (output == Output::index && bits() > 8) {
        refuse("output 'index' is one byte a symbol, so up to order 256, not ", order_,
               ": use 'bits', 'pam' or 'symbols'");
    }
    if (output == Output::pam && !is_grid()) {
        refuse("output 'pam' needs a square grid, which these ", order_,
               " points are not: use 'symbols', 'index' or 'bits'");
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
