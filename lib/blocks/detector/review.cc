// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/review.h"

#include "blocks/detector/estimate.h"
#include "support/bad_samples.h"

namespace gr::mzf
{
namespace
{

/// From values for each occupied subcarrier, values for all. The first stands in for the others.
template <class Value>
std::vector<Value> on_all(const std::vector<Value>& values, const DetectorSettings& settings)
{
    const std::vector<int>& occupied = settings.occupied;
    if (occupied.empty() || values.size() < occupied.size()) {
        return values;
    }
    const std::size_t each = values.size() / occupied.size();
    std::vector<Value> all(each * settings.subcarriers);
    for (std::size_t i = 0; i < all.size(); ++i) {
        all[i] = values[i % each];
    }
    for (std::size_t i = 0; i < occupied.size(); ++i) {
        std::copy_n(&values[i * each], each, &all[occupied[i] * each]);
    }
    return all;
}

} // namespace

Review::Review(const DetectorSettings& settings, std::size_t most_items, Alphabets& alphabets,
               Schedule& schedule, DetectorTally& tally)
    : settings_(settings), shape_{settings.n_rx, settings.n_tx, settings.subcarriers},
      uses_(uses_of(settings.space_time)),
      occupied_(settings.occupied.begin(), settings.occupied.end()), most_items_(most_items),
      alphabets_(alphabets), schedule_(schedule), tally_(tally)
{
    reset();
}

void Review::reset()
{
    learner_.emplace(
        learning::LearnerSettings{settings_.n_rx, settings_.n_tx, settings_.output == Output::llr,
                                  false, true, std::max<std::size_t>(most_items_ / uses_, 1),
                                  static_cast<std::uint64_t>(settings_.interval / uses_)});
    counted_ = {};
    has_begun_ = false;
    settings_message_ = nullptr;
}

void Review::note_settings(const Answer& answer, bool can_ask)
{
    note_detector(answer.detector);
    can_ask_ = can_ask;
    if (knows_settings() && pmt::equal(answer.settings, settings_message_)) {
        return;
    }
    base_noise_ = overridden({}, answer.settings);
    settings_message_ = answer.settings;
    last_given_ = {};
    learner_->forget(can_ask && settings_.adapt && adapts(answer.settings));
}

std::shared_ptr<const Noise> Review::given_noise(const pmt::pmt_t& own)
{
    if (own != last_given_.first) {
        last_given_ = {own, nullptr};
        try {
            Noise noise = overridden(base_noise_, own);
            NoiseModel(on_occupied(noise, shape_, settings_.occupied), shape_.n_rx,
                       detected_shape(settings_).subcarriers)
                .check_sufficient(shape_.n_tx, false);
            last_given_.second = std::make_shared<const Noise>(std::move(noise));
        } catch (const std::invalid_argument&) {
            // The optimizer refuses the same figures, and says why.
        }
    }
    return last_given_.second;
}

void Review::begin(Interval interval)
{
    learning::Given given;
    given.count = occupied_.empty() ? shape_.subcarriers : occupied_.size();
    const bool has_estimate = interval.channel && knows_settings();
    std::shared_ptr<const Noise> noise = has_estimate ? given_noise(interval.noise) : nullptr;
    if (noise) {
        given.channels = interval.channel->data();
        given.noise = noise.get();
        given.places = occupied_.empty() ? nullptr : occupied_.data();
        given.alphabets = interval.doubt ? nullptr : &alphabets_.of_order(interval.order);
        // After a loss of items, or with a late estimate, the first of them are gone.
        given.length =
            (interval.length - std::min(interval.length, position() - interval.start)) / uses_;
    }
    interval.start = position();
    learner_->begin(given);
    channel_ = interval.channel;
    noise_ = std::move(noise);
    has_begun_ = true;
    schedule_.add_piece(std::move(interval));
}

void Review::take(const gr_vector_const_void_star& inputs, std::size_t first, std::size_t count)
{
    const gr_vector_const_void_star& rows =
        uses_ > 1 ? paired_.of(inputs, shape_.n_rx / 2, shape_.subcarriers, first, count / 2)
                  : inputs;
    learner_->take({reinterpret_cast<const Sample* const*>(rows.data()),
                    static_cast<std::size_t>(shape_.subcarriers), 1,
                    occupied_.empty() ? nullptr : occupied_.data()},
                   uses_ > 1 ? 0 : first, count / uses_);
    schedule_pieces();
    const auto size = static_cast<int>(count) * shape_.subcarriers;
    for (int antenna = 0; antenna < shape_.n_rx / uses_; ++antenna) {
        const Sample* row =
            static_cast<const Sample*>(inputs[antenna]) + first * shape_.subcarriers;
        tally_.warn(DetectorTally::bad_samples, count_bad(row, size), "input ", antenna,
                    " holds NaN or infinite samples, whose vectors cannot be decided");
    }
}

void Review::flush()
{
    learner_->flush();
    schedule_pieces();
    warn_of_faults();
}

bool Review::correct(Interval& interval,
                     const std::shared_ptr<const learning::Correction>& correction)
{
    if (correction == interval.correction || !interval.channel) {
        return false;
    }
    const std::shared_ptr<const Noise> given = given_noise(interval.noise);
    if (!given) {
        return false;
    }
    auto& [last_given, last_correction, message] = last_corrected_;
    if (correction && (given != last_given || correction != last_correction)) {
        last_corrected_ = {given, correction, noise_fields(correction->applied_to(*given))};
    }
    interval.correction = correction;
    interval.corrected_noise = message;
    return true;
}

/// Returns whether the interval has, or awaits, the weights of another detector.
bool Review::follow_choice(Interval& interval) const
{
    return can_ask_ && interval.channel &&
           std::exchange(interval.detector, chosen_).value_or(chosen_) != chosen_;
}

bool Review::predict(Interval& interval)
{
    const std::shared_ptr<const Noise> given =
        interval.channel ? given_noise(interval.noise) : nullptr;
    const bool is_corrected = given && correct(interval, learner_->correction(*given));
    return follow_choice(interval) || is_corrected;
}

void Review::refine(Interval& interval, const learning::Piece& piece)
{
    if (const Noise& noise = *piece.noise; piece.noise != last_refined_.first) {
        last_refined_ = {piece.noise,
                         noise_fields({noise.cov.empty() ? on_all(noise.var, settings_) : noise.var,
                                       on_all(noise.cov, settings_), noise.tx_evm})};
    }
    interval.channel = std::make_shared<const Samples>(on_all(piece.channels, settings_));
    interval.noise = last_refined_.second;
    interval.correction = nullptr;
}

void Review::schedule_pieces()
{
    for (auto& pieces = learner_->pieces(); !pieces.empty(); pieces.pop_front()) {
        const learning::Piece& piece = pieces.front();
        if (!piece.begins_interval) {
            Interval later;
            later.start = uses_ * piece.start;
            later.order = order_;
            later.detector = detector_;
            later.doubt = doubt_;
            later.continues = later.is_reviewed = true;
            refine(later, piece);
            schedule_.add_piece(std::move(later));
            continue;
        }
        Interval& interval = schedule_.first_under_review();
        interval.is_reviewed = true;
        const bool has_other_detector = follow_choice(interval);
        order_ = interval.order;
        detector_ = interval.detector;
        doubt_ = interval.doubt;
        if (piece.noise) {
            refine(interval, piece);
        }
        if (piece.noise || correct(interval, piece.correction) || has_other_detector) {
            schedule_.ask_anew(interval);
        }
    }
}

void Review::warn_of_faults()
{
    const learning::LearnerCounts& counts = learner_->counts();
    tally_.add(DetectorTally::checks, counts.checks - counted_.checks);
    for (; counted_.mismatched < counts.mismatched; ++counted_.mismatched) {
        const Sample gain = learner_->gain();
        if (learning::is_far_off(gain)) {
            tally_.warn_once(DetectorTally::mismatched, "the samples from item ",
                             uses_ * counts.first_fault,
                             " do not fit their channel estimate: they show an H that is ",
                             std::round(10 * decibels(energy(gain))) / 10, " dB and ",
                             std::round(std::arg(gain) * 180 / M_PI), " degrees from it",
                             learner_->adapts() ? ", which the detector uses instead" : "");
            continue;
        }
        tally_.warn_once(
            DetectorTally::mismatched, "the samples from item ", uses_ * counts.first_fault,
            " do not fit their channel estimate. Likely causes: ",
            settings_.csi == Csi::stream ? "the estimates are for another interval than "
                                         : "the estimates are misplaced or too far apart",
            settings_.csi == Csi::stream ? std::to_string(settings_.interval) : "",
            "; the order is not ", order_,
            "; H is transposed (it must be row-major, antennas by streams); samples were lost; or "
            "noise, interference or the transmitter's error is too strong for this order");
    }
    for (; counted_.overconfident < counts.overconfident; ++counted_.overconfident) {
        tally_.warn_once(DetectorTally::overconfident, "the LLRs from item ",
                         uses_ * counts.first_fault,
                         " are too sure: the samples miss H x by far more than the noise that was "
                         "given. Let the detector adapt; or, if H is an estimate, add its error to "
                         "noise_var: the number of streams times the error power of one entry");
    }
    counted_ = counts;
}

void Review::describe(Request& request) const
{
    request.measured_snr_db = learner_->snr_db();
    request.estimate_error = learner_->estimate_error();
}

} // namespace gr::mzf
