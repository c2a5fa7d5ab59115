// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimation/preamble_estimator.h"
#include "ofdm/frame.h"
#include "ofdm/sync/interference_learner.h"

namespace gr::mzf::ofdm
{

/// Finds training, under interference too. What was learnt between frames may have ended since, or
/// may have been a frame that was missed. So it searches under two hypotheses: the whitener that
/// proved best for the last frame, which may be none, and the latest that was learnt. Each frame
/// gets the whitener behind which its training is clearest.
/// Every choice hangs on positions alone, and none on how many samples have come.
class PreambleSearch
{
public:
    /// `format` must outlive the search.
    PreambleSearch(const FrameFormat& format, int antennas);

    /// Forgets all, and goes on from `position`, with a whitener that may serve there.
    void restart(std::int64_t position, const SharedWhitener& whitener);
    /// No later training lies before this.
    std::int64_t position() const { return limit_ - layout_.fft_size; }
    /// It reads no further back than this.
    std::int64_t oldest_needed() const;
    /// How much it reads before a position at which it restarts.
    int reach() const { return 2 * layout_.fft_size + format_.lead() + kSteady; }

    /// The next training before about `before`, with `whitener`, `tuning` and `training` filled in.
    /// Null if there is none, or until more samples come.
    std::unique_ptr<Frame> next(const SampleBuffer& input, std::int64_t before,
                                std::int64_t occupied_until);
    /// Whether the samples end inside some training.
    bool is_training() const { return !trials_.empty(); }
    const FrameTiming& timing() const { return timing_; }
    /// The start of the frame last found, behind its whitener.
    const SampleBuffer& samples(const SampleBuffer& input, const Frame& frame);

    /// Goes on from `position`, or from the frame last found if that is later.
    void resume(std::int64_t position);
    /// That frame is real, and lasts until `end`.
    void accept(const Frame& frame, std::int64_t end);
    /// Goes back to `position`, as the samples may have changed.
    void rewind(std::int64_t position);
    /// A training inside this frame also gets a trial behind a null on it, which is fitted to the
    /// samples that the frame had to itself.
    void expect_inside(Span frame)
    {
        earlier_ = frame;
        null_samples_ = 0;
    }

private:
    static constexpr int kSteady = 512; ///< samples for which a true spur keeps its phase

    struct Hypothesis {
        PreambleDetector detector;
        SampleBuffer whitened;
        SharedWhitener whitener = nullptr;
    };
    struct Trial {
        SharedWhitener whitener;
        FrameTiming timing;
    };

    Hypothesis& proven() { return hypotheses_[0]; }
    Hypothesis& latest() { return hypotheses_[1]; }
    int distinct_hypotheses() { return proven().whitener == latest().whitener ? 1 : 2; }
    static void use(Hypothesis& hypothesis, const SharedWhitener& whitener, std::int64_t position);
    const SampleBuffer& view(const SampleBuffer& input, const SharedWhitener& whitener,
                             std::int64_t length);
    bool scan(const SampleBuffer& input, std::int64_t occupied_until);
    void confirm(const SampleBuffer& input, const SharedWhitener& found_behind,
                 const Candidate& found);
    void null_earlier(const SampleBuffer& input, std::int64_t position);
    void learn(const SampleBuffer& input);
    std::unique_ptr<Frame> best_trial(const SampleBuffer& input);

    const FrameFormat& format_;
    const OfdmLayout& layout_;
    InterferenceLearner learner_;
    Synchronizer synchronizer_;
    PreambleEstimator estimator_;

    std::array<Hypothesis, 2> hypotheses_;
    std::int64_t limit_ = 0;     ///< up to which both searches go before either goes further
    int head_start_ = 0;         ///< of the search behind the latest whitener
    int proven_covariance_ = -1; ///< its number, if the proven whitener came from the learner
    bool plain_lost_ = false;    ///< the last frame was far clearer behind its whitener
    std::int64_t found_at_ = 0;  ///< the last candidate, and one hop
    SharedWhitener given_;       ///< at the last restart
    Span earlier_{};
    SharedWhitener null_; ///< on that frame
    InterferenceFitter null_fitter_;
    int null_samples_ = 0; ///< that it was fitted to
    SampleBuffer nulled_;
    std::vector<Trial> trials_;
    FrameTiming timing_{};
};

} // namespace gr::mzf::ofdm
