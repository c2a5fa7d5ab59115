// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels.h"
#include "detection/optimizer.h"
#include "lattice/tree_search.h"
#include "support/checks.h"

#include <gtest/gtest.h>

#include <cstring>
#include <random>

namespace gr::mzf
{
namespace
{

using ByteRows = std::vector<std::vector<std::uint8_t>>;

struct Case {
    Orders orders() const { return mix.empty() ? order : Orders(mix, n_tx); }

    int n_rx, n_tx, order;
    std::size_t subcarriers, items;
    std::vector<int> mix = {}; ///< each stream's order; `order` is then the widest
};

/// Noisy vectors and their weights. Every buffer is exactly sized, for AddressSanitizer.
class Link
{
public:
    Link(const Case& size, const Labels& labels, const Options& options, Purpose purpose)
        : size_(size), alphabet_(size.orders(), size.n_tx, labels),
          optimizer_(size.n_rx, size.n_tx, alphabet_, options, purpose),
          channels(size.subcarriers * size.n_rx * size.n_tx),
          received(size.n_rx, std::vector<std::complex<float>>(size.items * size.subcarriers)),
          status(size.subcarriers)
    {
        std::mt19937 random(size.order);
        std::normal_distribution<double> normal(0, std::sqrt(0.5));
        const auto gaussian = [&] { return std::complex<double>{normal(random), normal(random)}; };
        std::generate(channels.begin(), channels.end(), gaussian);
        std::vector<std::vector<std::complex<float>>> points(size.n_tx);
        for (int k = 0; k < size.n_tx; ++k) {
            points[k] = alphabet_[k].points();
        }
        for (std::size_t v = 0; v < size.items * size.subcarriers; ++v) {
            for (int k = 0; k < size.n_tx; ++k) {
                const std::complex<double> x = points[k][random() % points[k].size()];
                for (int i = 0; i < size.n_rx; ++i) {
                    const auto h = channels[(v % size.subcarriers * size.n_rx + i) * size.n_tx + k];
                    received[i][v] += std::complex<float>(
                        h * x + gaussian() * std::sqrt(noise_var() / size.n_tx));
                }
            }
        }
        optimise();
    }

    std::uint64_t optimise()
    {
        weights.resize(size_.subcarriers * optimizer_.problem().layout.size);
        return optimizer_.run(channels.data(), {0, static_cast<std::size_t>(size_.subcarriers)},
                              NoiseModel({{noise_var()}, {}, 0}, size_.n_rx),
                              {weights.data(), status.data(), nullptr, nullptr});
    }

    Kernel kernel() const { return optimizer_.problem().layout.kernel; }

    ByteRows decide(Output output, bool plain, bool with_priors = false) const
    {
        Demapper demapper(optimizer_.problem().layout, alphabet_, output, kDefaultLlrClip,
                          optimizer_.problem().options.max_nodes);
        demapper.use_weights(weights.data(), size_.subcarriers);
        if (size_.subcarriers == 1) { // as the array API does
            demapper.pad_symbols();
        }
        const std::size_t size =
            received[0].size() * alphabet_.widest().items_per_symbol(output) * item_size(output);
        ByteRows decided;
        for (int k = 0; k < size_.n_tx; ++k) {
            decided.emplace_back(
                received[0].size() * demapper.items_per_symbol(k) * item_size(output), 1);
        }
        std::vector<const std::complex<float>*> inputs(size_.n_rx);
        std::vector<void*> outputs(size_.n_tx);
        std::transform(received.begin(), received.end(), inputs.begin(),
                       [](auto& v) { return v.data(); });
        std::transform(decided.begin(), decided.end(), outputs.begin(),
                       [](auto& v) { return v.data(); });
        std::mt19937 random(4);
        std::vector<float> llrs(size_.n_tx * size / sizeof(float));
        for (float& llr : llrs) {
            llr = random() % 20 == 0 ? -INFINITY : std::normal_distribution<float>(0, 3)(random);
        }
        std::vector<const float*> priors(size_.n_tx);
        for (int k = 0; k < size_.n_tx; ++k) {
            priors[k] = llrs.data() + k * (size / sizeof(float));
        }
        SearchCounts counts;
        (demapper.*(plain ? &Demapper::apply_plain : &Demapper::apply))(
            inputs.data(), outputs.data(), size_.items, counts,
            with_priors ? priors.data() : nullptr);
        return decided;
    }

private:
    double noise_var() const { return 0.5 / size_.order; }

    Case size_;
    StreamAlphabets alphabet_;
    Optimizer optimizer_;

public:
    std::vector<std::complex<double>> channels;
    std::vector<std::vector<std::complex<float>>> received;
    std::vector<float> weights;
    std::vector<Status> status;
};

std::vector<float> floats(const ByteRows& streams)
{
    std::vector<float> values;
    for (const auto& bytes : streams) {
        values.resize(values.size() + bytes.size() / sizeof(float));
        std::memcpy(&*(values.end() - bytes.size() / sizeof(float)), bytes.data(), bytes.size());
    }
    return values;
}

Options options_for(Algorithm detector)
{
    Options options;
    options.detector = detector;
    options.scaled_modulus = true;
    return options;
}

std::vector<Labels> labellings(const Case& size)
{
    auto shuffled = Alphabet(size.orders()[0]).points();
    std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937(1));
    for (std::size_t k = 1; k < size.mix.size(); ++k) {
        const auto points = Alphabet(size.mix[k]).points();
        shuffled.insert(shuffled.end(), points.begin(), points.end());
    }
    return {{LabelKind::gray, {}},
            {LabelKind::natural, {}},
            {LabelKind::three_gpp, {}},
            {LabelKind::custom, shuffled}};
}

const std::array<Case, 12> kCases{{{1, 1, 2, 1, 1},
                                   {3, 3, 2, 5, 9},
                                   {2, 3, 4, 1, 67},
                                   {4, 4, 16, 1, 131},
                                   {2, 2, 16, 19, 6},
                                   {5, 2, 64, 32, 4},
                                   {3, 2, 256, 1, 3},
                                   {4, 4, 4, 52, 2},
                                   {2, 2, 4096, 3, 1},
                                   {3, 3, 64, 1, 9, {16, 64, 4}},
                                   {4, 4, 16, 19, 1, {16, 4, 4, 16}},
                                   {2, 2, 64, 5, 2, {4, 64}}}};

bool suits(const DetectorInfo& info, const Case& size)
{
    // The plain twins of lord and soft ml try every pair of points.
    const bool slow = size.order > 256 && info.soft && is_joint(info.for_llrs->kernel);
    return !slow && (info.algorithm != Algorithm::zf || size.n_tx <= size.n_rx);
}

/// Between the SIMD output and the plain one; NaN if either is.
float largest_gap(const Link& link, Output output, bool with_priors)
{
    const auto simd = floats(link.decide(output, false, with_priors));
    const auto plain = floats(link.decide(output, true, with_priors));
    std::vector<float> gaps;
    for (std::size_t i = 0; i < plain.size(); ++i) {
        const float gap = std::abs(simd[i] - plain[i]);
        if (std::isnan(gap)) {
            return gap;
        }
        gaps.push_back(gap);
    }
    std::sort(gaps.rbegin(), gaps.rend());
    // Where ep wavers between two answers, its rounds multiply any rounding.
    return gaps[link.kernel() == Kernel::soft_ep ? gaps.size() / 20 : 0];
}

const std::array<Case, 2> kDamaged{{{3, 3, 16, 40, 5}, {3, 3, 16, 40, 1, {4, 16, 4}}}};

void damage(std::vector<float>& weights)
{
    std::mt19937 random(2);
    const std::array<float, 6> wild{NAN, INFINITY, -1e30F, 1e9F, -7, 0};
    for (float& weight : weights) {
        weight = random() % 60 == 0 ? wild[random() % wild.size()] : weight;
    }
}

class EachTarget : public testing::TestWithParam<std::string>
{
    void SetUp() override { set_simd_target(GetParam()); }
    void TearDown() override { set_simd_target(""); }
};

TEST_P(EachTarget, DecisionsEqualThePlainVersion)
{
    ASSERT_EQ(simd_kernel().target, GetParam());
    for (const Case& size : kCases) {
        for (const Labels& labels : labellings(size)) {
            for (const DetectorInfo& info : kDetectors) {
                if (!suits(info, size)) {
                    continue;
                }
                const Link link(size, labels, options_for(info.algorithm), Purpose::decisions);
                for (const Output output :
                     {Output::symbols, Output::pam, Output::index, Output::bits}) {
                    if (output != Output::index || size.order <= 256) {
                        ASSERT_EQ(link.decide(output, false), link.decide(output, true))
                            << "order " << size.order << ", detector " << info.name;
                    }
                }
            }
        }
    }
}

TEST_P(EachTarget, EqualizedValuesEqualThePlainVersion)
{
    for (const Case& size : kCases) {
        for (const DetectorInfo& info : kDetectors) {
            if (suits(info, size)) {
                const Link link(size, {}, options_for(info.algorithm), Purpose::equalized);
                ASSERT_LT(largest_gap(link, Output::equalized, false), 1e-4)
                    << "order " << size.order << ", detector " << info.name;
            }
        }
    }
}

TEST_P(EachTarget, LlrsEqualThePlainVersion)
{
    for (const Case& size : kCases) {
        for (const Labels& labels : labellings(size)) {
            // Each approximate log-sum is good to 0.003; labels that mix I and Q take many.
            const double tolerance = labels.kind == LabelKind::custom ? 0.05 : 0.012;
            for (const DetectorInfo& info : kDetectors) {
                for (const bool priors : {false, true}) {
                    if ((priors ? info.takes_prior : info.soft) && suits(info, size)) {
                        const Link link(size, labels, options_for(info.algorithm),
                                        priors ? Purpose::priors : Purpose::llrs);
                        ASSERT_LT(largest_gap(link, Output::llr, priors),
                                  tolerance * (priors ? 2 : 1))
                            << "order " << size.order << ", detector " << info.name << ", priors "
                            << priors;
                    }
                }
            }
        }
    }
}

TEST_P(EachTarget, LordEqualsThePlainVersionUpTo16Streams)
{
    // Each slicer, on flat channels and on those whose lanes order their layers differently.
    for (const Case& size :
         {Case{1, 1, 64, 3, 1}, Case{3, 3, 64, 2, 1}, Case{6, 5, 16, 3, 1}, Case{8, 8, 16, 1, 2},
          Case{9, 11, 2, 3, 3}, Case{16, 16, 4, 1, 3}, Case{16, 16, 16, 2, 1}}) {
        for (const Labels& labels : labellings(size)) {
            SCOPED_TRACE(std::to_string(size.n_tx) + " streams");
            const Options options = options_for(Algorithm::lord);
            const Link hard(size, labels, options, Purpose::decisions);
            ASSERT_EQ(hard.decide(Output::bits, false), hard.decide(Output::bits, true));
            const Link soft(size, labels, options, Purpose::priors);
            ASSERT_LT(largest_gap(soft, Output::llr, false), 0.01);
            ASSERT_LT(largest_gap(soft, Output::llr, true), 0.01);
        }
    }
}

TEST_P(EachTarget, EpEqualsThePlainVersionUpTo64Streams)
{
    for (const Case& size : {Case{9, 11, 2, 3, 3}, Case{17, 17, 16, 2, 1}, Case{64, 64, 4, 1, 1}}) {
        SCOPED_TRACE(std::to_string(size.n_tx) + " streams");
        const Link hard(size, {}, {Algorithm::ep}, Purpose::decisions);
        ASSERT_EQ(hard.decide(Output::bits, false), hard.decide(Output::bits, true));
    }
    const Link soft({19, 23, 16, 2, 2}, {}, {Algorithm::ep}, Purpose::priors);
    ASSERT_LT(largest_gap(soft, Output::llr, false), 0.05);
}

TEST_P(EachTarget, FreePointsEqualThePlainVersion)
{
    for (const Case& size : {Case{1, 1, 8, 1, 5}, Case{3, 3, 8, 19, 2}, Case{3, 4, 8, 1, 69},
                             Case{2, 2, 128, 3, 1}, Case{4, 3, 32, 5, 2, {8, 32, 4}}}) {
        const Labels labels{size.order == 128 ? LabelKind::cross : LabelKind::psk, {}};
        for (const DetectorInfo& info : kDetectors) {
            if (!info.takes_any_points || !suits(info, size)) {
                continue;
            }
            SCOPED_TRACE(text_of(info.name, ", order ", size.order, ", streams ", size.n_tx));
            const Options options = options_for(info.algorithm);
            const Link hard(size, labels, options, Purpose::equalized);
            for (const Output output : {Output::symbols, Output::index, Output::bits}) {
                ASSERT_EQ(hard.decide(output, false), hard.decide(output, true));
            }
            ASSERT_LT(largest_gap(hard, Output::equalized, false), 1e-4);
            ASSERT_LT(largest_gap(Link(size, labels, options, Purpose::llrs), Output::llr, false),
                      0.05);
            Link soft(size, labels, options, info.takes_prior ? Purpose::priors : Purpose::llrs);
            ASSERT_LT(largest_gap(soft, Output::llr, info.takes_prior), 0.1);
            damage(soft.weights);
            for (const float llr : floats(soft.decide(Output::llr, false, info.takes_prior))) {
                ASSERT_LE(std::abs(llr), kDefaultLlrClip);
            }
        }
    }
}

TEST_P(EachTarget, AnyWeightsGiveFiniteLlrs)
{
    for (const DetectorInfo& info : kDetectors) {
        if (info.soft) {
            Options options = options_for(info.algorithm);
            options.max_nodes = 100;
            for (const Case& size : kDamaged) {
                Link link(size, {}, options, info.takes_prior ? Purpose::priors : Purpose::llrs);
                damage(link.weights);
                for (const float llr : floats(link.decide(Output::llr, false, info.takes_prior))) {
                    ASSERT_LE(std::abs(llr), kDefaultLlrClip) << info.name;
                }
            }
        }
    }
}

TEST_P(EachTarget, NanOrInfinityGivesLlrsOfZeroForThatVectorAlone)
{
    for (const auto& [order, detector] :
         {std::pair{4, Algorithm::mzf}, {16, Algorithm::mzf}, {16, Algorithm::mzf_successive}}) {
        Link link({2, 2, order, 1, 40}, {}, {detector}, Purpose::llrs);
        auto expected = floats(link.decide(Output::llr, false));
        link.received[0][3] = NAN;
        link.received[1][20] = {0, INFINITY};
        const int bits = Alphabet(order).bits();
        for (const int vector : {3, 20, 43, 60}) {
            std::fill_n(&expected[vector * bits], bits, 0);
        }
        EXPECT_EQ(floats(link.decide(Output::llr, false)), expected);
    }
}

TEST_P(EachTarget, AnyWeightsGiveValidLabels)
{
    for (const DetectorInfo& info : kDetectors) {
        Options options = options_for(info.algorithm);
        options.max_nodes = 100;
        for (const Case& size : kDamaged) {
            Link link(size, {}, options, Purpose::decisions);
            damage(link.weights);
            for (const auto& stream : link.decide(Output::index, false)) {
                EXPECT_LT(*std::max_element(stream.begin(), stream.end()), 16);
            }
        }
    }
}

TEST_P(EachTarget, ZeroSingularAndNanChannelsAreMarkedAndLeaveTheirNeighboursAlone)
{
    for (const DetectorInfo& info : kDetectors) {
        Link link({2, 2, 16, 5, 1}, {}, options_for(info.algorithm), Purpose::decisions);
        const std::vector<float> before = link.weights;
        std::fill_n(&link.channels[4], 4, 0);
        std::fill_n(&link.channels[8], 4, 1);
        link.channels[13] = NAN;
        link.optimise();
        EXPECT_EQ(link.status, (std::vector{Status::ok, Status::zero, Status::singular,
                                            Status::not_finite, Status::ok}));
        const std::size_t size = before.size() / 5;
        for (std::size_t i = 0; i < before.size(); ++i) {
            ASSERT_TRUE(std::isfinite(link.weights[i]));
            ASSERT_TRUE(link.status[i / size] != Status::ok || link.weights[i] == before[i]);
        }
    }
}

TEST(BestTarget, TheLargestChannelEndsWithinMaxNodes)
{
    for (const Algorithm detector : {Algorithm::mzf_feedback, Algorithm::ml}) {
        Options options = options_for(detector);
        options.max_nodes = 20;
        Link square({kMaxStreams, kMaxStreams, 16, 1, 3}, {}, options, Purpose::decisions);
        EXPECT_GT(square.optimise(), 0U);
        const Link tall({kMaxAntennas, kMaxStreams, 16, 1, 3}, {}, options, Purpose::decisions);
        EXPECT_EQ(tall.decide(Output::index, false), tall.decide(Output::index, true));
    }
}

INSTANTIATE_TEST_SUITE_P(Simd, EachTarget, testing::ValuesIn(simd_targets()),
                         [](const auto& target) { return target.param; });

TEST(TreeSearch, ClosestAndShortestEqualEnumeration)
{
    std::mt19937 random(3);
    std::uniform_real_distribution<double> uniform(-2, 2);
    for (int trial = 0; trial < 200; ++trial) {
        std::array<double, 9> coupling{};
        std::generate(coupling.begin(), coupling.end(), [&] { return uniform(random); });
        const std::array weight{1.0, std::exp(uniform(random)), std::exp(uniform(random))};
        const bool shortest = trial % 2 == 0;
        const std::array target = shortest ? std::array<double, 3>{}
                                           : std::array{uniform(random), 3 * uniform(random), 0.3};
        double least = HUGE_VAL;
        for (int code = 0; code < 125; ++code) {
            const std::array z{code % 5 - 2, code / 5 % 5 - 2, code / 25 - 2};
            const std::array miss{target[0] - z[0], target[1] - coupling[3] * z[0] - z[1],
                                  target[2] - coupling[6] * z[0] - coupling[7] * z[1] - z[2]};
            const double cost =
                miss[0] * miss[0] + weight[1] * miss[1] * miss[1] + weight[2] * miss[2] * miss[2];
            least = cost > 0 ? std::min(least, cost) : least;
        }
        const lattice::Tree<double> tree{3, coupling.data(), weight.data(), -2, 2};
        const auto search = [&](auto&&... arguments) {
            return shortest ? lattice::search<lattice::Goal::shortest>(arguments...)
                            : lattice::search<lattice::Goal::closest>(arguments...);
        };
        std::array<double, 3> best{};
        double radius = 1e6;
        ASSERT_TRUE(search(tree, target.data(), radius, best.data(), 1000).improved);
        ASSERT_NEAR(radius, least, 1e-9);
    }
}

} // namespace
} // namespace gr::mzf
