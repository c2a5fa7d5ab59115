// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's choices, with no samples, and the fits that they rest on.
#include "ofdm/control/policy.h"
#include "ofdm/control/prospects.h"
#include "ofdm/residual/gain_fit.h"
#include "ofdm/residual/outlier_fit.h"

#include <gtest/gtest.h>

#include <random>

namespace gr::mzf::ofdm
{
namespace
{

struct Moment {
    explicit Moment(float margin_db, int passes = 0)
        : frame{2, 2, Code::convolutional, margin_db, margin_db}
    {
        options.max_passes = 8;
        progress = {passes, Algorithm::lord, false, 0.9F, 0.05F};
    }
    Step step() const { return next_step(options, lag, frame, progress); }
    std::string reason() const { return step().reason; }

    ReceiverOptions options;
    float lag = 0;
    Prospects frame;
    Progress progress;
};

TEST(Policy, TheFirstDetectorFollowsTheMargin)
{
    EXPECT_EQ(Moment(12).reason(), "pass 1, mzf_feedback: 12 dB over capacity");
    EXPECT_EQ(Moment(8).step().detector, Algorithm::mzf_successive);
    EXPECT_EQ(Moment(4).step().detector, Algorithm::lord);
    EXPECT_TRUE(Moment(4).step().feeds_back);
    EXPECT_EQ(Moment(-3).step().detector, Algorithm::mzf_successive);

    Moment burst(4);
    burst.frame.training_margin_db = 20;
    EXPECT_EQ(burst.step().detector, Algorithm::mzf_successive);
}

TEST(Policy, ANamedDetectorStandsIfItCanSeparateTheStreams)
{
    Moment now(4);
    now.options.engine.detector = Algorithm::zf;
    EXPECT_EQ(now.step().detector, Algorithm::zf);
    now.frame.antennas = 1;
    EXPECT_EQ(now.step().detector, Algorithm::lmmse);
}

TEST(Policy, CheapPassesComeBeforeARepairUnlessAFaultShows)
{
    const auto first_repair = [](bool has_noisy_pilots, bool has_phase_noise) {
        Moment now(8, 1);
        now.frame.has_noisy_pilots = has_noisy_pilots;
        now.frame.has_phase_noise = has_phase_noise;
        while (now.step().action == Step::Action::pass) {
            ++now.progress.passes;
        }
        return now.progress.passes;
    };
    EXPECT_EQ(first_repair(false, false), 4);
    EXPECT_EQ(first_repair(true, false), 2);
    EXPECT_EQ(first_repair(false, true), 1);
}

TEST(Policy, AMovingChannelIsSearchedForAStepAndThenRefitted)
{
    Moment now(8, 1);
    now.frame.is_tracked = true;
    EXPECT_EQ(now.step().faults, Faults::steps);
    now.progress.passes = 5;
    EXPECT_TRUE(now.step().refits);
}

TEST(Policy, AFrameUnderCapacityGetsOneLookForALargeFault)
{
    Moment now(-3, 1);
    EXPECT_EQ(now.step().faults, Faults::large);
    now.progress.repair = Progress::Repair::found_nothing;
    EXPECT_EQ(now.reason(), "gave up: 3 dB under capacity");

    Moment dead(-9, 1);
    EXPECT_EQ(dead.reason(), "gave up: 9 dB under capacity");
    dead.frame.has_phase_noise = true;
    EXPECT_EQ(dead.step().faults, Faults::phase_noise);
}

TEST(Policy, OnlyAConvolutionalCodeInNoiseIsJudgedByItsTrend)
{
    Moment now(3, 3);
    now.progress.confidence = 0.5F;
    EXPECT_EQ(now.reason(), "gave up: the decoder gains too slowly");
    now.frame.code = Code::ldpc;
    EXPECT_EQ(now.step().action, Step::Action::pass);
}

TEST(Policy, LagCostsTheHardestFramesFirstAndThenPasses)
{
    Moment hard(4);
    hard.lag = 0.1F;
    EXPECT_EQ(hard.step().action, Step::Action::pass);
    hard.lag = 0.5F;
    EXPECT_EQ(hard.step().skipped_passes, 8);

    Moment easy(12, 1);
    easy.lag = 0.7F;
    EXPECT_EQ(easy.step().action, Step::Action::pass);
    easy.lag = 1;
    EXPECT_EQ(easy.step().skipped_passes, 7);
}

TEST(Policy, EveryFrameEndsWithinItsPasses)
{
    std::mt19937 random(1);
    const auto draw = [&](int count) { return static_cast<int>(random() % count); };
    for (int trial = 0; trial < 5000; ++trial) {
        Moment now(static_cast<float>(draw(30) - 10));
        now.options.max_passes = 1 + draw(10);
        now.lag = static_cast<float>(draw(5)) / 4;
        now.frame.code = static_cast<Code>(draw(3));
        now.frame.is_tracked = draw(2) == 0;
        now.frame.has_phase_noise = draw(4) == 0;
        for (Step step = now.step(); step.action != Step::Action::stop; step = now.step()) {
            ASSERT_FALSE(step.reason.empty());
            Progress& progress = now.progress;
            if (step.action == Step::Action::repair) {
                ASSERT_EQ(progress.repair, Progress::Repair::untried);
                progress.repair = static_cast<Progress::Repair>(1 + draw(2));
                continue;
            }
            ASSERT_LT(progress.passes, now.options.max_passes);
            ASSERT_TRUE(progress.passes > 0 || !(step.takes_prior || step.refits));
            progress = {progress.passes + 1, step.detector, false, 0.9F,
                        static_cast<float>(draw(5) - 1) / 50};
        }
    }
}

TEST(CapacityMargin, IsShannonsForEqualStreamsAndForOne)
{
    ChannelMatrices channel({1, 2, 2});
    *channel.at(0, 0, 0) = *channel.at(0, 1, 1) = 10;
    EXPECT_NEAR(capacity_margin_db(channel, 1, 0, 4), 10 * std::log10(100.0 / 3), 0.02);
    *channel.at(0, 1, 1) = 0;
    EXPECT_NEAR(capacity_margin_db(channel, 1, 0, 10), 10 * std::log10(100.0 / 1023), 0.02);
    // The transmitter's error leaves an SINR of 100 / (1 + 100 · 0.1²).
    EXPECT_NEAR(capacity_margin_db(channel, 1, 0.1F, 2), 10 * std::log10(50.0 / 3), 0.02);
    *channel.at(0, 0, 0) = 0;
    EXPECT_EQ(capacity_margin_db(channel, 1, 0, 2), -99);
}

TEST(SampleModel, EachFitRemovesItsOwnFaultAndNotTheOther)
{
    std::mt19937 random(1);
    std::normal_distribution<float> normal;
    for (const bool is_impulse : {false, true}) {
        SampleModel model(Windows({1, 1, 1024}));
        model.signal = model.received;
        for (int i = 0; i < 1024; ++i) {
            const Sample sent = model.signal.at()[i] = phasor(3 * normal(random));
            const Sample fault = is_impulse ? sent + (i == 500 ? 5.0F : 0.0F)
                                            : sent * phasor(0.3 * std::sin(i / 50.0));
            model.received.at()[i] = fault + 0.02F * Sample(normal(random), normal(random));
        }
        Windows errors = model.errors();
        EXPECT_NEAR(fit_gains(model).removed, is_impulse ? 0 : 1, 0.1);
        EXPECT_NEAR(fit_outliers(errors).removed, is_impulse ? 1 : 0, 0.1);
    }
}

} // namespace
} // namespace gr::mzf::ofdm
