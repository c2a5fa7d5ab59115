// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/learner.h"

#include "support/interruption.h"

namespace gr::mzf::learning
{
namespace
{

constexpr std::size_t kWindowItems = 1024;
constexpr std::size_t kWindowSamples = std::size_t{1} << 20; // over all channels and antennas
// A window whose items are decided before it is examined is shorter, so that its lesson is fresh.
constexpr std::size_t kLateWindowItems = 256;
constexpr std::size_t kChannelsSideBySide = 16;

// In vectors:
constexpr int kProbeMost = 128;
constexpr int kProbeLeast = 16;

constexpr std::size_t kProbeChannels = 16;
constexpr std::size_t kTrialChannels = 4;
constexpr int kTrialSteps = 32;

} // namespace

Learner::Learner(const LearnerSettings& settings)
    : settings_(settings), examiner_(settings.needs_noise, settings.adapts),
      linear_correction_(std::make_shared<Correction>(
          Correction{1, std::vector(settings.n_rx, 0.0), false, kLinearEvm})),
      schedule_(settings.n_rx, settings.n_tx, settings.is_thorough),
      pieces_(settings.n_rx, settings.n_tx),
      matrix_(static_cast<std::size_t>(settings.n_rx) * settings.n_tx)
{
}

void Learner::forget(bool adapts)
{
    flush();
    settings_.adapts = adapts;
    examiner_ = Examiner(settings_.needs_noise, adapts);
    probe_.clear();
    probe_vectors_ = 0;
    schedule_.restart();
}

void Learner::watch_estimate()
{
    given_.load(0, matrix_.size(), matrix_.data());
    const bool is_other_kind = examiner_.has_evidence() &&
                               examiner_.noise().is_relative() != has_receiver_noise(*given_.noise);
    if (gain_watch_.has_stepped(matrix_, settings_.n_tx) || is_other_kind) {
        schedule_.hasten();
    }
}

void Learner::begin(const Given& given)
{
    close();
    if (!has_piece_) {
        add_corrected(began_, true);
    }
    if (given_.alphabets != nullptr && alike_lengths_ >= 0) {
        const std::uint64_t length = position_ - began_;
        alike_lengths_ =
            alike_lengths_ == 0 || length == last_length_ ? std::min(alike_lengths_ + 1, 2) : -1;
        last_length_ = length;
    }
    if (!probe_.empty() && given.alphabets != probe_.front().alphabets) {
        finish_probe({});
    }
    given_ = given;
    began_ = position_;
    has_piece_ = is_counted_ = false;
    carried_.clear();
    pieces_.drop_late();
    if (given.alphabets != nullptr) {
        watch_estimate();
    }
}

void Learner::skip_to(std::uint64_t position)
{
    close();
    flush();
    carried_.clear();
    position_ = position;
}

/// Samples are held back only if the rest of their window is sure to come, or the last of a burst
/// would wait for the next.
std::uint64_t Learner::expected_length() const
{
    // A long interval of many subcarriers is better refined late than in scraps too short for it.
    const std::size_t least = 2 * shortest_step(settings_.n_tx);
    if (settings_.most_items < least && given_.length >= 2 * least) {
        return 0;
    }
    const bool is_regular = alike_lengths_ > (last_length_ == settings_.usual_length ? 0 : 1);
    return given_.length == 0 && is_regular && examiner_.refiner().is_active() ? last_length_
                                                                               : given_.length;
}

/// `is_wanted`: it will be examined or refined.
std::size_t Learner::window_length(std::uint64_t expected, bool is_wanted) const
{
    const std::uint64_t done = position_ - began_;
    const std::size_t most =
        std::clamp<std::size_t>(kWindowSamples / (given_.count * settings_.n_rx), 1, kWindowItems);
    if (done < expected) {
        // Equal windows leave no scrap that is too short to learn from.
        const std::uint64_t left = expected - done;
        return (left - 1) / ((left - 1) / std::min(most, settings_.most_items) + 1) + 1;
    }
    const std::size_t least = examiner_.has_evidence() ? 2 * shortest_step(settings_.n_tx) : 1;
    return is_wanted ? std::min({std::max<std::size_t>(done, least), kLateWindowItems, most})
                     : most;
}

std::size_t Learner::probe_channels() const
{
    // With many antennas, each channel is as much work as several.
    const std::size_t most = std::clamp<std::size_t>(256 / settings_.n_rx, 1, kProbeChannels);
    const bool is_short = given_.length > 0 && given_.length < 8;
    const bool is_learning = examiner_.has_evidence() ? examiner_.noise().wants_more()
                                                      : correction(*given_.noise) != nullptr;
    const std::size_t enough = is_short ? most : most / 2 + 1;
    return std::min(given_.count, is_learning ? (is_short ? 4 * most : most) : enough);
}

void Learner::choose_channels(Window& window, bool is_refinable)
{
    window.is_tried = is_refinable && window.is_examined && examiner_.wants_windows();
    window.has_all = (is_refinable && examiner_.refiner().is_active()) ||
                     (window.is_tried && schedule_.is_watchful());
    const std::size_t count = window.has_all ? given_.count : probe_channels();
    if (!window.has_all && !window.is_tried) {
        window.thin_to(kProbeMost / count);
    }
    for (std::size_t i = 0; i < count; ++i) {
        // Each probe takes other channels than the last.
        const std::size_t c =
            window.has_all ? i : (counts_.checks + i * given_.count / count) % given_.count;
        window.keep_channel(given_, c, settings_.n_rx, settings_.n_tx,
                            c < carried_.size() ? carried_[c] : std::nullopt);
    }
}

void Learner::open()
{
    const bool is_examined = given_.alphabets != nullptr && schedule_.is_due();
    const bool is_refining = given_.alphabets != nullptr && examiner_.refiner().is_active();
    const std::uint64_t expected = expected_length();
    const std::size_t length = window_length(expected, is_examined || is_refining);
    const bool is_refinable =
        settings_.adapts && Refiner::suits(settings_.n_tx, static_cast<int>(length));
    Window& window = window_.emplace(position_, length);
    window.begins_interval = !std::exchange(has_piece_, true);
    window.is_examined = is_examined;
    if (is_examined || (is_refining && is_refinable)) {
        window.is_held = settings_.adapts && position_ - began_ < expected;
        if (!window.begins_interval) {
            flush(); // It starts where the window before it ends.
        }
        choose_channels(window, is_refinable);
    }
    if (!is_examined && mismatches_in_a_row_ >= 2 && given_.alphabets != nullptr) {
        count_mismatch();
    }
    if (window.is_held) {
        pieces_.drop_late();
    } else if (!pieces_.add_late(position_)) {
        add_corrected(position_, window.begins_interval);
    }
}

void Learner::take(const Received& received, std::size_t first, std::size_t items)
{
    for (std::size_t done = 0; done < items;) {
        if (!window_) {
            open();
        }
        const std::size_t count = window_->take(received, first + done, items - done);
        done += count;
        position_ += count;
        schedule_.pass(count * given_.count);
        if (window_->is_full()) {
            close();
        }
    }
}

void Learner::close()
{
    if (!window_) {
        return;
    }
    Window window = *std::exchange(window_, std::nullopt);
    window.finish();
    if (window.is_examined) {
        examine(window);
    }
    if (window.has_all && examiner_.refiner().is_active() &&
        Refiner::suits(settings_.n_tx, window.kept())) {
        queue_for_refining(std::move(window));
        return;
    }
    if (window.is_held) {
        add_corrected(window.start, window.begins_interval);
    }
    carried_.clear();
}

void Learner::queue_for_refining(Window window)
{
    if (!waiting_.empty()) {
        const ChannelSamples& ours = window.channels[0].samples;
        const ChannelSamples& theirs = waiting_[0].channels[0].samples;
        // The lanes of a design share these.
        if (ours.alphabets != theirs.alphabets || ours.count() != theirs.count() ||
            ours.given.tx_evm != theirs.given.tx_evm ||
            ours.given.cov.size() != theirs.given.cov.size()) {
            flush();
        }
    }
    const bool is_late = !window.is_held;
    waiting_.push_back(std::move(window));
    if (is_late || waiting_.size() * given_.count >= kChannelsSideBySide) {
        flush();
    }
}

void Learner::examine(const Window& window)
{
    const std::size_t held = window.channels.size();
    const std::size_t count = std::min(held, probe_channels());
    const int items = window.kept();
    const int each = std::max(kProbeMost / static_cast<int>(count), kProbeLeast);
    std::vector<ChannelWindow> windows;
    for (std::size_t i = 0; i < count; ++i) {
        const ChannelWindow& channel = window.channels[(counts_.checks + i * held / count) % held];
        ChannelSamples fewer = channel.samples.thinned(each, items);
        const bool is_alike = probe_.empty() || has_receiver_noise(fewer.given) ==
                                                    has_receiver_noise(probe_[0].given);
        if (!is_alike || fewer.count() == 0 || !fewer.is_in_range()) {
            continue;
        }
        probe_.push_back(std::move(fewer));
        if (window.is_tried && Refiner::suits(settings_.n_tx, items) &&
            windows.size() < kTrialChannels) {
            windows.push_back(channel);
            windows.back().samples.received.conservativeResize(
                Eigen::NoChange, std::min(items, kTrialSteps * shortest_step(settings_.n_tx)));
        }
    }
    probe_vectors_ += items * static_cast<int>(count);
    if (probe_vectors_ >= kProbeLeast || schedule_.vectors() < kProbeLeast ||
        !examiner_.has_evidence()) {
        finish_probe(windows);
    }
}

void Learner::finish_probe(const std::vector<ChannelWindow>& windows)
{
    flush(); // Those before it go by what was known before it.
    const Finding finding = probe_.empty() ? Finding() : examiner_.examine(probe_, windows);
    interruption_point();
    schedule_.note(finding, examiner_, probe_.size());
    probe_.clear();
    probe_vectors_ = 0;
    if (!finding.has_vectors) {
        return;
    }
    ++counts_.checks;
    mismatches_in_a_row_ = finding.is_mismatch ? std::min(mismatches_in_a_row_ + 1, 2) : 0;
    if (finding.is_mismatch) {
        count_mismatch();
    } else if (!settings_.adapts && settings_.needs_noise && finding.excess > 4) {
        count_fault(counts_.overconfident);
    }
}

void Learner::count_fault(std::uint64_t& count)
{
    counts_.first_fault = count++ == 0 ? began_ : counts_.first_fault;
}

void Learner::count_mismatch()
{
    if (!std::exchange(is_counted_, true)) {
        count_fault(counts_.mismatched);
    }
}

std::shared_ptr<const Correction> Learner::correction(const Noise& given) const
{
    if (!settings_.adapts) {
        return nullptr;
    }
    const bool is_told = has_receiver_noise(given);
    if (examiner_.has_evidence() && examiner_.noise().is_relative() == is_told) {
        return examiner_.correction();
    }
    // Nothing has been learned of estimates like this one.
    return is_told || given.tx_evm > 0 ? nullptr : linear_correction_;
}

bool Learner::is_predictable() const
{
    return !settings_.adapts || (examiner_.has_evidence() && !examiner_.refiner().is_active() &&
                                 (!examiner_.correction() || schedule_.is_calm()));
}

void Learner::add_corrected(std::uint64_t start, bool begins_interval)
{
    flush();
    pieces_.add_corrected(start, begins_interval, given_,
                          given_.noise != nullptr ? correction(*given_.noise) : nullptr);
}

void Learner::flush()
{
    if (waiting_.empty()) {
        return;
    }
    std::vector<const ChannelWindow*> channels;
    for (const Window& window : waiting_) {
        for (const ChannelWindow& channel : window.channels) {
            channels.push_back(&channel);
        }
    }
    const auto& correction = examiner_.correction();
    std::vector<Refined> refined =
        examiner_.refiner().refine(channels, correction ? *correction : Correction());
    Refined* next = refined.data();
    for (const Window& window : waiting_) {
        const std::size_t count = window.channels.size();
        pieces_.add_refined(window, next, examiner_.refiner().piece_length());
        const Rows& given = window.channels[0].samples.channel;
        const Rows& used = next->channels[next->channels.size() / 2];
        refinement_.add((used - given).squaredNorm() / given.squaredNorm());
        carried_.clear();
        for (std::size_t c = 0; window.start >= began_ && c < count; ++c) {
            carried_.push_back(std::move(next[c].carried));
        }
        next += count;
    }
    waiting_.clear();
    interruption_point();
}

std::optional<double> Learner::snr_db() const
{
    const std::optional<double> snr = examiner_.snr();
    return snr ? std::optional(10 * std::log10(*snr / settings_.n_tx)) : std::nullopt;
}

double Learner::estimate_error() const
{
    if (!settings_.adapts) {
        return 0;
    }
    return examiner_.refiner().is_active() ? refinement_.value() : energy(gain() - 1.0F);
}

} // namespace gr::mzf::learning
