// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/ldpc_decoder.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/ldpc_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

/// A lane is a check. Inside, a positive level means 0, so that signs multiply as bits add.
class LayeredDecoder
{
public:
    LayeredDecoder(const LdpcCode& code, const Level* word, Level unit)
        : code_(code), lift_(code.lift), reach_(correction_reach(unit))
    {
        for (int column = 0; column < LdpcCode::kColumns; ++column) {
            std::transform(word + column * lift_, word + (column + 1) * lift_, columns_[column],
                           std::negate<>());
            std::copy_n(columns_[column], lift_, columns_[column] + lift_);
            std::fill_n(columns_[column] + 2 * lift_, kMostLanes, 0);
        }
    }

    bool run()
    {
        for (int iteration = 0; !checks_hold(); ++iteration) {
            if (iteration == kLdpcIterations) {
                return false;
            }
            Level(*messages)[kPadded] = messages_;
            for (const auto& layer : code_.layers) {
                if (iteration == 0) {
                    std::fill_n(messages[0], layer.size() * kPadded, 0);
                }
                update(layer, messages);
                messages += layer.size();
            }
        }
        return true;
    }

    void read(Level* word) const
    {
        for (int column = 0; column < LdpcCode::kColumns; ++column) {
            const Level* levels = turned_to({column, 0});
            std::transform(levels, levels + lift_, word + column * lift_, std::negate<>());
        }
    }

private:
    static constexpr int kMostLanes = 32;
    static constexpr int kPadded = 96;    // the largest lift, 81, in whole vectors
    static constexpr int kMostEdges = 88; // nonzero blocks in the densest prototype matrix
    using Tag = hn::CappedTag<Level, kMostLanes>;
    static constexpr int kLanes = hn::MaxLanes(Tag());

    using Vector = hn::Vec<Tag>;

    /// Of two magnitudes: min(a, b) - f(|a - b|) + f(a + b).
    static HWY_INLINE Vector box_plus(Vector a, Vector b, Vector reach)
    {
        const Vector least = hn::Min(a, b);
        const Vector zero = hn::Zero(Tag());
        // f has slope -1/4 and a + b = |a - b| + 2 least, so the two differ by at most least / 2.
        const Vector near = hn::Max(hn::Sub(reach, hn::Abs(hn::Sub(a, b))), zero);
        return hn::Sub(least, hn::Min(hn::ShiftRight<2>(near), hn::ShiftRight<1>(least)));
    }

    const Level* turned_to(LdpcCode::Edge edge) const
    {
        const int offset = edge.shift - turn_[edge.column];
        return columns_[edge.column] + (offset < 0 ? offset + lift_ : offset);
    }

    bool checks_hold() const
    {
        const Tag d;
        for (const auto& layer : code_.layers) {
            for (int first = 0; first < lift_; first += kLanes) {
                auto signs = hn::Zero(d);
                auto weakest = hn::Set(d, 1);
                for (const auto edge : layer) {
                    const auto level = hn::LoadU(d, turned_to(edge) + first);
                    signs = hn::Xor(signs, level);
                    weakest = hn::Min(weakest, hn::Abs(level));
                }
                const auto failed =
                    hn::Or(hn::Lt(signs, hn::Zero(d)), hn::Eq(weakest, hn::Zero(d)));
                if (!hn::AllFalse(
                        d, hn::And(failed, hn::FirstN(d, std::min(lift_ - first, kLanes))))) {
                    return false;
                }
            }
        }
        return true;
    }

    void update(const std::vector<LdpcCode::Edge>& layer, Level (*messages)[kPadded])
    {
        const Tag d;
        const int lift = lift_;
        const auto reach = hn::Set(d, reach_);
        const auto degree = static_cast<int>(layer.size());
        const Level* from[LdpcCode::kColumns];
        Level* to[LdpcCode::kColumns];
        for (int e = 0; e < degree; ++e) {
            from[e] = turned_to(layer[e]);
            to[e] = columns_[layer[e].column];
            turn_[layer[e].column] = layer[e].shift;
        }
        // Reads come first, as columns are written back rotated. Messages now hold bit-to-check.
        HWY_ALIGN Level summary[3][kPadded];
        for (int first = 0; first < lift; first += kLanes) {
            auto signs = hn::Zero(d);
            auto weakest = hn::Set(d, kTopLevel);
            auto others = weakest;
            for (int e = 0; e < degree; ++e) {
                const auto input =
                    hn::Sub(hn::LoadU(d, from[e] + first), hn::Load(d, messages[e] + first));
                hn::Store(input, d, messages[e] + first);
                signs = hn::Xor(signs, input);
                others = box_plus(others, hn::Max(weakest, hn::Abs(input)), reach);
                weakest = hn::Min(weakest, hn::Abs(input));
            }
            hn::Store(signs, d, summary[0] + first);
            hn::Store(weakest, d, summary[1] + first);
            hn::Store(others, d, summary[2] + first);
        }
        // Downwards, so that a column's second copy overwrites the spare lanes of its first.
        for (int first = (lift - 1) / kLanes * kLanes; first >= 0; first -= kLanes) {
            const auto signs = hn::Load(d, summary[0] + first);
            const auto weakest = hn::Load(d, summary[1] + first);
            const auto to_weakest = hn::Load(d, summary[2] + first);
            const auto to_others = box_plus(weakest, to_weakest, reach);
            for (int e = 0; e < degree; ++e) {
                const auto input = hn::Load(d, messages[e] + first);
                const auto size =
                    hn::IfThenElse(hn::Eq(hn::Abs(input), weakest), to_weakest, to_others);
                const auto flip = hn::ShiftRight<15>(hn::Xor(signs, input));
                const auto message = hn::Sub(hn::Xor(size, flip), flip);
                const auto level = hn::Add(input, message);
                hn::Store(message, d, messages[e] + first);
                hn::Store(level, d, to[e] + first);
                hn::StoreU(level, d, to[e] + first + lift);
            }
        }
    }

    const LdpcCode& code_;
    int lift_;
    Level reach_;
    /// A column is kept twice in a row, from bit `turn_` on, so that any cyclic shift is one load.
    alignas(64) Level columns_[LdpcCode::kColumns][2 * kPadded + kMostLanes];
    int turn_[LdpcCode::kColumns] = {};
    alignas(64) Level messages_[kMostEdges][kPadded];
};

bool decode_layers(const LdpcCode& code, Level* word, Level unit)
{
    LayeredDecoder decoder(code, word, unit);
    const bool found = decoder.run();
    decoder.read(word);
    return found;
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(decode_layers);

namespace
{

bool decode_checks_plain(const LdpcCode& code, Level* word, Level unit)
{
    struct Link {
        Level* level;
        int message;
    };
    std::vector<std::vector<Link>> checks;
    for (const auto& layer : code.layers) {
        for (int row = 0; row < code.lift; ++row) {
            auto& links = checks.emplace_back();
            for (const auto edge : layer) {
                links.push_back(
                    {word + edge.column * code.lift + (row + edge.shift) % code.lift, 0});
            }
        }
    }
    const auto box_plus = [reach = correction_reach(unit)](int a, int b) {
        return std::min(a, b) -
               std::min(std::max(reach - std::abs(a - b), 0) / 4, std::min(a, b) / 2);
    };
    const auto holds = [](const std::vector<Link>& links) {
        const auto is_one = [](Link link) { return *link.level > 0; };
        const auto is_erased = [](Link link) { return *link.level == 0; };
        return std::count_if(links.begin(), links.end(), is_one) % 2 == 0 &&
               std::none_of(links.begin(), links.end(), is_erased);
    };
    for (int iteration = 0; !std::all_of(checks.begin(), checks.end(), holds); ++iteration) {
        if (iteration == kLdpcIterations) {
            return false;
        }
        for (auto& links : checks) {
            for (const Link& link : links) {
                *link.level -= link.message;
            }
            int weakest = kTopLevel;
            int others = kTopLevel;
            int sign = -1;
            for (const Link& link : links) {
                others = box_plus(others, std::max(weakest, std::abs(*link.level)));
                weakest = std::min(weakest, std::abs(*link.level));
                sign *= *link.level > 0 ? -1 : 1;
            }
            for (Link& link : links) {
                link.message =
                    (*link.level > 0 ? -sign : sign) *
                    (std::abs(*link.level) == weakest ? others : box_plus(weakest, others));
            }
            for (const Link& link : links) {
                *link.level += link.message;
            }
        }
    }
    return true;
}

} // namespace

bool decode_ldpc(const LdpcCode& code, Level* word, Level unit, CodePath path)
{
    return path == CodePath::plain ? decode_checks_plain(code, word, unit)
                                   : HWY_DYNAMIC_DISPATCH(decode_layers)(code, word, unit);
}

} // namespace gr::mzf
#endif
