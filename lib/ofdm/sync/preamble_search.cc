// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/preamble_search.h"

#include <limits>

namespace gr::mzf::ofdm
{
namespace
{

/// The geometric mean of 1 + SNR over the subcarriers, with all antennas combined. A whitener
/// whose interferer has gone leaves less noise than 1, but correlated, so that gets no credit.
float mean_snr_db(const Frame& frame, int fft_size)
{
    const ChannelMatrices& channel = frame.training.channel;
    std::vector<float> weights;
    for (const float gain : frame.tuning.gains) {
        const float precision = frame.whitener ? gain * gain * static_cast<float>(fft_size) : 1;
        weights.push_back(1 / (std::max(precision, 1.0F) * static_cast<float>(channel.streams())));
    }
    float total = 0;
    for (int k = 0; k < channel.subcarriers(); ++k) {
        float snr = 0;
        for (int a = 0; a < channel.antennas(); ++a) {
            snr += weights[a] * inner(channel.at(k, a), channel.at(k, a), channel.streams()).real();
        }
        total += decibels(1 + snr);
    }
    return total / static_cast<float>(channel.subcarriers());
}

/// For the length of the training, a narrow interferer passes for a few spurs. Unless they were
/// steady in the `count` samples from `first`, this is the decibels by which they raise the noise.
float unsteady_spurs_db(const SampleBuffer& input, std::int64_t first, int count,
                        const Tuning& tuning, int fft_size)
{
    Samples tone(tuning.spurs.empty() ? 0 : count);
    float claimed = 0;
    float steady = 0;
    for (const Spur& spur : tuning.spurs) {
        write_ramp(spur.frequency, tone.data(), count);
        for (int a = 0; a < input.antennas(); ++a) {
            const float gain = tuning.gains[a];
            claimed += energy(spur.amplitudes[a] * gain);
            steady += energy(correlate(tone.data(), input.at(a, first), count) *
                             (gain / static_cast<float>(count)));
        }
    }
    return steady < 0.6F * claimed ? decibels(1 + claimed * static_cast<float>(fft_size) /
                                                      static_cast<float>(input.antennas()))
                                   : 0;
}

} // namespace

PreambleSearch::PreambleSearch(const FrameFormat& format, int antennas)
    : format_(format), layout_(format.preamble().layout), learner_(format.preamble(), antennas),
      synchronizer_(layout_), estimator_(format.preamble(), antennas),
      hypotheses_{Hypothesis{{layout_, antennas, format.shortest_frame()}, SampleBuffer(antennas)},
                  Hypothesis{{layout_, antennas, format.shortest_frame()}, SampleBuffer(antennas)}},
      null_fitter_(format.preamble(), antennas), nulled_(antennas)
{
    // Under an interferer, the proven search may take the training's first half for all of it. But
    // a search may not wait for samples past the end of a frame: the stream may stop there.
    const int after_training = format.shortest_frame() - layout_.training_length();
    head_start_ = std::clamp(after_training - 5 * layout_.fft_size / 4, 0, 2 * layout_.fft_size);
}

void PreambleSearch::use(Hypothesis& hypothesis, const SharedWhitener& whitener,
                         std::int64_t position)
{
    if (hypothesis.whitener != whitener) {
        hypothesis.whitener = whitener;
        hypothesis.whitened.restart(std::numeric_limits<std::int64_t>::min(), 0);
        hypothesis.detector.expect_spurs({});
    }
    hypothesis.detector.restart(position);
}

void PreambleSearch::restart(std::int64_t position, const SharedWhitener& whitener)
{
    learner_.restart(position);
    given_ = whitener;
    rewind(position);
}

void PreambleSearch::rewind(std::int64_t position)
{
    for (Hypothesis& hypothesis : hypotheses_) {
        use(hypothesis, nullptr, position); // drops what it has whitened
        use(hypothesis, learner_.whitener(), position);
        hypothesis.detector.expect_spurs({});
    }
    use(proven(), given_, position);
    limit_ = position + layout_.fft_size;
    proven_covariance_ = -1;
    plain_lost_ = false;
    expect_inside({});
    trials_.clear();
}

std::int64_t PreambleSearch::oldest_needed() const
{
    const std::int64_t first = earlier_.end > position() ? earlier_.first : position();
    return std::min(
        {position() - reach(), std::min(first, learner_.position()) - Whitener::kMostLag});
}

/// The samples around `position()` and for `length` after the limit, as far as they have come.
const SampleBuffer& PreambleSearch::view(const SampleBuffer& input, const SharedWhitener& whitener,
                                         std::int64_t length)
{
    if (!whitener) {
        return input;
    }
    constexpr int kAhead = 256; // fewer and longer runs are quicker
    SampleBuffer& whitened = whitener == null_
                                 ? nulled_
                                 : (proven().whitener == whitener ? proven() : latest()).whitened;
    const std::int64_t first = position() - 2 * layout_.fft_size;
    if (whitened.end() < first) {
        whitened.restart(first, 0);
    }
    length += head_start_;
    if (whitened.end() < std::min(limit_ + length, input.end())) {
        whitened.discard_before(first);
        whitener->append(input, std::min(limit_ + length + kAhead, input.end()), whitened);
    }
    return whitened;
}

const SampleBuffer& PreambleSearch::samples(const SampleBuffer& input, const Frame& frame)
{
    return view(input, frame.whitener, format_.shortest_frame() + 2 * layout_.symbol_length());
}

/// Inside a frame candidates are many, so they share the samples of one fit.
void PreambleSearch::null_earlier(const SampleBuffer& input, std::int64_t position)
{
    constexpr std::int64_t kMost = 2048;
    const std::int64_t first = earlier_.first + layout_.prefix;
    // A candidate may be late by a hop and a half.
    const auto count = static_cast<int>(
        std::min(position - format_.lead() - 3 * layout_.fft_size / 8 - first, kMost));
    const bool is_possible = position < earlier_.end && count >= layout_.fft_size;
    if (!is_possible || count < null_samples_ || null_samples_ == 0) {
        null_.reset();
        null_fitter_.clear();
        null_samples_ = 0;
    }
    if (is_possible && 4 * count > 5 * null_samples_) { // a quarter more is worth another fit
        null_fitter_.add(input, first + null_samples_, count - null_samples_);
        null_samples_ = count;
        null_ = null_fitter_.fit().whitener;
        nulled_.restart(std::numeric_limits<std::int64_t>::min(), 0);
    }
}

/// If the candidate is confirmed behind the whitener that it was `found_behind`, or behind a null
/// on an earlier frame, every other hypothesis gets a trial too.
void PreambleSearch::confirm(const SampleBuffer& input, const SharedWhitener& found_behind,
                             const Candidate& found)
{
    null_earlier(input, found.position);
    std::vector<SharedWhitener> whiteners{found_behind};
    if (null_) {
        whiteners.insert(whiteners.begin(), null_);
    }
    for (const SharedWhitener& other : {SharedWhitener(), proven().whitener, latest().whitener}) {
        if (std::find(whiteners.begin(), whiteners.end(), other) == whiteners.end()) {
            whiteners.push_back(other);
        }
    }
    for (const SharedWhitener& whitener : whiteners) {
        if (auto timing =
                synchronizer_.confirm(view(input, whitener, layout_.training_length()), found)) {
            trials_.push_back({whitener, std::move(*timing)});
        } else if (trials_.empty() && whitener == found_behind) {
            return;
        }
    }
}

/// Takes the searches to the limit, or to some trials. False if more samples are needed.
bool PreambleSearch::scan(const SampleBuffer& input, std::int64_t occupied_until)
{
    for (int i = distinct_hypotheses() - 1; i >= 0; --i) {
        Hypothesis& hypothesis = hypotheses_[i];
        const std::int64_t limit = limit_ + i * head_start_;
        while (trials_.empty() && hypothesis.detector.position() < limit) {
            const SampleBuffer& samples =
                view(input, hypothesis.whitener, 2 * layout_.training_length());
            if (const auto found = hypothesis.detector.next(samples, limit, occupied_until)) {
                found_at_ = hypothesis.detector.position();
                confirm(input, hypothesis.whitener, *found);
            } else if (hypothesis.detector.position() < limit) {
                return false;
            }
        }
    }
    return true;
}

void PreambleSearch::learn(const SampleBuffer& input)
{
    learner_.learn(input, limit_ - format_.lead() - layout_.fft_size / 2);
    if (learner_.whitener() != latest().whitener) {
        use(latest(), learner_.whitener(), proven().detector.position());
        if (learner_.covariance_number() == proven_covariance_) {
            use(proven(), learner_.whitener(), proven().detector.position());
        }
    }
}

std::unique_ptr<Frame> PreambleSearch::best_trial(const SampleBuffer& input)
{
    // A whitener lengthens the channel, and notches a tone that could be subtracted.
    constexpr float kHandicapDb = 0.7F;
    constexpr float kFarClearerDb = 3;
    std::unique_ptr<Frame> best;
    float best_db = 0;
    float plain_db = -kFarClearerDb;
    for (Trial& trial : trials_) {
        auto frame = std::make_unique<Frame>();
        frame->whitener = trial.whitener;
        // The search for spurs is slow, and futile while an interferer that is no tone lasts.
        const bool is_thorough = !trial.whitener && !(plain_lost_ && distinct_hypotheses() == 1);
        frame->training =
            estimator_.estimate(samples(input, *frame), trial.timing, frame->tuning, is_thorough);
        float db = trials_.size() > 1 ? mean_snr_db(*frame, layout_.fft_size) : 0;
        if (trial.whitener) {
            db -= kHandicapDb;
        } else if (trials_.size() > 1) {
            const std::int64_t first = trial.timing.origin - format_.lead() - kSteady;
            plain_db = db -=
                unsteady_spurs_db(input, first, kSteady, frame->tuning, layout_.fft_size);
        }
        if (!best || db > best_db) {
            best = std::move(frame);
            best_db = db;
            timing_ = std::move(trial.timing);
        }
    }
    plain_lost_ = best->whitener && (trials_.size() == 1 || best_db > plain_db + kFarClearerDb);
    trials_.clear();
    if (best->whitener) {
        best->training.levels = estimator_.levels(input, best->tuning);
    }
    return best;
}

std::unique_ptr<Frame> PreambleSearch::next(const SampleBuffer& input, std::int64_t before,
                                            std::int64_t occupied_until)
{
    while (trials_.empty()) {
        if (position() >= before || !scan(input, occupied_until)) {
            return nullptr;
        }
        if (trials_.empty()) {
            learn(input);
            limit_ += layout_.fft_size;
        }
    }
    const auto is_cut = [&](const Trial& trial) {
        return trial.timing.origin + layout_.training_length() > input.end();
    };
    return std::any_of(trials_.begin(), trials_.end(), is_cut) ? nullptr : best_trial(input);
}

void PreambleSearch::resume(std::int64_t position)
{
    position = std::max(position, found_at_);
    for (Hypothesis& hypothesis : hypotheses_) {
        hypothesis.detector.restart(std::max(position, hypothesis.detector.position()));
    }
    limit_ = position + layout_.fft_size;
}

void PreambleSearch::accept(const Frame& frame, std::int64_t end)
{
    // Its echoes, and the whitener's lags, come after its end.
    learner_.skip_to(end + layout_.prefix + Whitener::kMostLag);
    const SharedWhitener heard =
        null_ && frame.whitener == null_ ? proven().whitener : frame.whitener;
    if (heard != proven().whitener) {
        proven_covariance_ = heard ? learner_.covariance_number() : -1;
    }
    use(proven(), heard, position());
    proven().detector.expect_spurs(frame.tuning.spurs);
    // One search is enough to look for further frames inside this one.
    latest().detector.restart(std::max(position(), end - layout_.fft_size));
}

} // namespace gr::mzf::ofdm
