// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/detector.h>

#include "blocks/common/antenna_inputs.h"
#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"
#include "blocks/detector/estimate_intake.h"
#include "blocks/detector/interval_decoder.h"
#include "blocks/detector/optimizer_link.h"
#include "blocks/detector/review.h"
#include "detection/validation.h"

namespace gr::mzf
{
namespace
{

// ml can search for long; handing back control this often keeps stop() and the ports alive.
constexpr std::chrono::milliseconds kLongestWork{50};
constexpr std::size_t kVectorsBetweenClockReads = 256;
constexpr std::size_t kMostQueuedMessages = 50000;

void check_settings(const DetectorSettings& settings)
{
    check_size(settings.n_rx, settings.n_tx, settings.subcarriers);
    StreamAlphabets(orders_of(settings), settings.n_tx, settings.labels)
        .widest()
        .items_per_symbol(settings.output);
    check_llr_clip(settings.llr_clip);
    check_llr_scale(settings.llr_scale);
    if (settings.interval < (settings.csi == Csi::stream ? 1 : 0)) {
        refuse("interval must be at least 1, not ", settings.interval);
    }
    if (settings.csi == Csi::stream && settings.interval % uses_of(settings.space_time) != 0) {
        refuse("space_time 'alamouti' needs an even interval, not ", settings.interval);
    }
    if (!(settings.timeout > 0)) {
        refuse("timeout must be positive, not ", settings.timeout);
    }
}

/// In items. With GNU Radio's default, switching threads takes as long as all the work.
int half_input_buffer(const DetectorSettings& settings)
{
    constexpr int kVectors = 65536;
    constexpr int kMostValues = 1 << 18; // for the estimates, whose buffer gets as many items
    return std::max(1, std::min(kVectors / settings.subcarriers,
                                kMostValues / (settings.n_rx * settings.n_tx)));
}

/// In items. What the block holds back must also fit into the buffer of a path that goes round it,
/// such as that of the sent symbols to an error counter, or the flowgraph would stall.
int most_held(const DetectorSettings& settings)
{
    constexpr int kVectors = 4096;
    return std::clamp(kVectors / settings.subcarriers, 1, half_input_buffer(settings));
}

class detector_impl final : public detector
{
public:
    explicit detector_impl(const DetectorSettings& settings)
        : gr::block("mzf_detector", input_ports(settings),
                    ports(settings.n_tx, item_size(settings.output))),
          n_rx_(settings.n_rx), n_tx_(settings.n_tx), uses_(uses_of(settings.space_time)),
          settings_(paired(settings)), alphabets_(settings_.labels, settings_.n_tx),
          tally_(d_logger), antennas_(*this, n_rx_, uses_),
          schedule_(look_ahead(settings_), tally_,
                    [this](Interval& interval) { return review_.predict(interval); }),
          intake_(settings_, alphabets_, schedule_, tally_), decoder_(settings_, alphabets_),
          review_(settings_, most_held(settings), alphabets_, schedule_, tally_),
          shape_(detected_shape(settings_)),
          link_(settings.timeout, timeout_clock_, schedule_, tally_,
                [this](Request& request) { send(request); }),
          chooses_csi_(settings.csi == Csi::stream && settings.or_tags)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_long_input(*this, half_input_buffer(settings));
        message_port_register_out(channel_port_);
        message_port_register_out(q_port_);
        message_port_register_in(weights_port_);
        set_msg_handler(weights_port_, [this](const pmt::pmt_t& message) { on_weights(message); });
        if (settings.csi == Csi::message) {
            message_port_register_in(channel_port_);
            set_msg_handler(channel_port_,
                            [this](const pmt::pmt_t& message) { on_estimate(message); });
        }
    }

    Counts counts() const override { return tally_.counts(); }

    bool check_topology(int ninputs, int /*noutputs*/) override
    {
        if (antennas_.has_same_buffers()) {
            intake_.from_buffers(*this, antennas_);
            antennas_.note_fill();
        }
        if (chooses_csi_) {
            settings_.csi = ninputs > n_rx_ ? Csi::stream : Csi::tag;
        }
        return true;
    }

    bool start() override
    {
        if (!antennas_.has_same_buffers()) {
            schedule_.clear();
            intake_.reset();
            decoder_.reset();
            review_.reset();
            was_unreliable_ = false;
        }
        const std::uint64_t lost = antennas_.start();
        tally_.warn(DetectorTally::lost_items, lost, "unlock() discarded ", lost,
                    " buffered items");
        intake_.set_origin(antennas_.origin());
        const bool connected = !pmt::is_null(message_subscribers(channel_port_));
        if (!connected && settings_.csi == Csi::message) {
            d_logger->warn("no q_optimizer is connected to the 'channel' output: only estimates "
                           "sent straight to one can be used");
        } else if (!connected) {
            d_logger->error("no q_optimizer is connected to the 'channel' output, so all output "
                            "is unreliable: connect one, or use mimo_detector");
        }
        shows_q_ = !pmt::is_null(message_subscribers(q_port_));
        is_connected_ = connected;
        link_.restart(connected);
        started_ = timeout_clock_.now();
        return true;
    }

    /// Asks for nothing: the scheduler would end the block when the estimates end, and would not
    /// let it read them ahead of the samples. The block waits and finishes by itself.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0);
        idle_.sleep_if_idle(*this);
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        bool progressed = intake_.from_inputs(*this, antennas_, available, inputs);
        OutputPorts ports{outputs, static_cast<std::size_t>(noutput_items)};
        const bool is_lined_up = !antennas_.catch_up(available, progressed);
        const int items =
            *std::min_element(available.begin(), available.begin() + n_rx_) / uses_ * uses_;
        if (is_lined_up) {
            progressed = review(inputs, items, ports.size) || progressed;
        }
        link_.poll(review_.knows_settings(), review_.is_predictable());
        if (is_lined_up) {
            const std::size_t pending = schedule_.size();
            decode(inputs, items, ports);
            progressed = progressed || ports.room() < ports.size || schedule_.size() != pending;
        }
        if (progressed) {
            for (int k = 0; k < n_tx_; ++k) {
                produce(k, static_cast<int>(ports.written[k]));
            }
            return WORK_CALLED_PRODUCE;
        }
        if (antennas_.has_ended(uses_ - 1)) {
            tally_.warn(DetectorTally::lost_items, antennas_.has_ended() ? 0 : 1,
                        "the last item is half of one of Alamouti's pairs, and was not decided");
            link_.send_counts();
            return WORK_DONE;
        }
        idle_.note_idle(available);
        return 0;
    }

private:
    /// Input items from `first` on gave `expansions` output items each, from this call's `output`
    /// on.
    struct Span {
        std::uint64_t first;
        std::array<std::size_t, kMaxStreams> output, expansions;
    };

    void send(Request& request)
    {
        request.shape = {settings_.n_rx, settings_.n_tx, settings_.subcarriers};
        request.occupied = settings_.occupied;
        request.labels = settings_.labels;
        request.soft = settings_.output == Output::llr;
        request.equalized = settings_.output == Output::equalized;
        request.wants_q = shows_q_;
        request.report_each = settings_.csi != Csi::stream;
        review_.describe(request);
        message_port_pub(channel_port_, encode(request));
    }

    void on_estimate(const pmt::pmt_t& message)
    {
        idle_.note_message();
        // The port's queue has no bound of its own, and dropping is faster than any sender.
        if (nmsgs(channel_port_) > kMostQueuedMessages) {
            tally_.warn(DetectorTally::dropped, 1, "estimates come faster than they can be read");
        } else {
            intake_.from_message(message, review_position());
        }
        // A lasting flood would keep the scheduler in this handler, out of reach of stop().
        boost::this_thread::interruption_point();
    }

    void on_weights(const pmt::pmt_t& message)
    {
        idle_.note_message();
        // An escaping exception would hang the flowgraph.
        try {
            if (const auto chosen = decode_heartbeat(message)) {
                review_.note_detector(*chosen);
                link_.on_heartbeat();
                return;
            }
            const auto answer = std::make_shared<const Answer>(
                decode_answer(message, shape_, alphabets_, settings_.output));
            review_.note_settings(*answer, is_connected_);
            if (answer->requested) {
                link_.on_answer(answer);
            } else if (settings_.csi == Csi::message) {
                intake_.from_unrequested(answer, review_position());
            } else {
                refuse("weights for estimates from another block need csi 'message'");
            }
        } catch (const std::exception& error) {
            tally_.warn(DetectorTally::malformed, 1, error.what());
        }
    }

    std::uint64_t review_position() const
    {
        return std::max(review_.position(), antennas_.position());
    }

    /// Begins the review of whichever interval is due, and returns the item at which to look again.
    std::uint64_t review_from(std::uint64_t position)
    {
        if (schedule_.has_upcoming(position)) {
            if (!review_.knows_settings() && !link_.is_lost()) {
                return position;
            }
            Interval due = schedule_.take_upcoming();
            intake_.note_begun(due.start);
            review_.begin(std::move(due));
        }
        const std::uint64_t stop =
            std::min(schedule_.next_upcoming(position), intake_.known_until()) / uses_ * uses_;
        if (review_.has_begun() || stop <= position) {
            return std::max(stop, position);
        }
        if (awaits_first_message()) {
            return position;
        }
        Interval before_first;
        before_first.start = position;
        before_first.order = orders_of(settings_);
        before_first.fail(Status::no_estimate);
        intake_.note_begun(0);
        review_.begin(std::move(before_first));
        return stop;
    }

    /// Whether the rest of a window that is held back will not come.
    bool is_input_over(bool has_moved, bool is_all_taken)
    {
        const TimeoutClock::Duration now = timeout_clock_.now();
        last_moved_ = has_moved ? now : last_moved_;
        // Input that has come but must wait for the review is no pause.
        const bool has_paused =
            is_all_taken && now - last_moved_ > TimeoutClock::Duration(settings_.timeout);
        return has_paused || antennas_.ends_before(review_.position() + uses_ - 1);
    }

    /// Takes the review as far into the input as it can go. Returns whether it moved.
    bool review(const gr_vector_const_void_star& inputs, std::size_t items, std::size_t room)
    {
        constexpr std::size_t kItemsAtOnce = 1024;

        const std::uint64_t first = antennas_.position();
        const std::pair before{review_.position(), review_.settled_until()};
        if (review_.position() < first) {
            review_.skip_to(first);
        }
        if (link_.is_lost() && items > 0) {
            schedule_.fail_due(first, Status::no_optimizer);
        }
        // A message counts as late once the review has passed it, so that must not run far ahead.
        const std::uint64_t enough =
            settings_.csi == Csi::message ? first + room / settings_.subcarriers + 1 : UINT64_MAX;
        const Clock::time_point deadline = Clock::now() + kLongestWork;
        std::uint64_t clock_read_at = first;
        for (std::uint64_t position = review_.position();
             position < first + items && review_.settled_until() < enough &&
             schedule_.pieces() < most_pieces_;
             position = review_.position()) {
            const std::size_t count = std::min<std::uint64_t>(
                std::min(review_from(position), first + items) - position, kItemsAtOnce);
            if (count == 0) {
                break;
            }
            review_.take(inputs, position - first, count);
            if ((position - clock_read_at) * settings_.subcarriers >= kItemsAtOnce) {
                clock_read_at = position;
                if (Clock::now() > deadline) {
                    break;
                }
            }
        }
        // While no samples come, newer estimates must still replace older ones.
        schedule_.has_upcoming(review_.position());
        if (review_.settled_until() < review_.position() &&
            is_input_over(review_.position() != before.first,
                          review_.position() == first + items)) {
            review_.skip_to(review_.position());
        }
        review_.flush();
        return before != std::pair{review_.position(), review_.settled_until()};
    }

    void begin(Interval piece)
    {
        decoder_.begin(piece);
        interval_tags_ = std::move(piece.tags);
        const Status status = decoder_.status();
        const pmt::pmt_t fault =
            status == Status::ok ? piece.doubt : pmt::intern(status_name(status));
        announced_ = announced_ && piece.continues && fault == fault_;
        fault_ = fault;
    }

    /// Begins whichever piece is due, and returns the item at which to look again.
    std::uint64_t advance_to(std::uint64_t position, bool has_input)
    {
        if (link_.is_lost() && has_input) {
            schedule_.fail_due(position, Status::no_optimizer);
        }
        if (auto due = schedule_.take_piece(position)) {
            begin(std::move(*due));
        }
        return std::max(position, std::min(schedule_.next_piece(), review_.settled_until()));
    }

    bool awaits_first_message()
    {
        if (settings_.csi != Csi::message || schedule_.size() > 0) {
            return schedule_.size() > 0 && !link_.is_lost() &&
                   schedule_.next_upcoming(0) == UINT64_MAX;
        }
        if (timeout_clock_.now() - started_ < TimeoutClock::Duration(settings_.timeout)) {
            return true;
        }
        tally_.warn(DetectorTally::timeouts, 1, "no estimate or weights in ", settings_.timeout,
                    " s: carrying on, with the output tagged unreliable");
        return false;
    }

    void decode(const gr_vector_const_void_star& inputs, std::size_t items, OutputPorts& outputs)
    {
        const std::uint64_t first = antennas_.position();
        const Clock::time_point deadline = Clock::now() + kLongestWork;
        SearchCounts counts;
        spans_.clear();
        std::size_t consumed = 0;
        decoder_.flush(outputs);
        while (outputs.room() > 0) {
            const std::uint64_t position = first + consumed;
            std::size_t count = std::min<std::uint64_t>(
                items - consumed, advance_to(position, consumed < items) - position);
            if (count == 0) {
                break;
            }
            if (decoder_.searches()) {
                count =
                    std::min(count, kVectorsBetweenClockReads / settings_.subcarriers / 2 * 2 + 4);
            }
            spans_.push_back({position, outputs.written, decoder_.expansions()});
            if (shows_q_ && !announced_) {
                message_port_pub(q_port_, decoder_.q_message(position, inputs, consumed, count));
            }
            announce(spans_.back());
            count = decoder_.decode(inputs, consumed, count, outputs, counts);
            consumed += count;
            if (decoder_.searches() && Clock::now() > deadline) {
                break;
            }
        }
        if (consumed > 0) {
            forward_tags(first, first + consumed);
            antennas_.consume(consumed);
            tally_.add(DetectorTally::vectors, counts.vectors);
            tally_.add(DetectorTally::searched, counts.searched);
            tally_.warn(DetectorTally::cut_off, counts.cut_off, "max_nodes cut an ml search off");
        }
    }

    void tag_outputs(const Span& span, std::uint64_t item, const pmt::pmt_t& key,
                     const pmt::pmt_t& value, const pmt::pmt_t& source)
    {
        const bool is_length = intake_.is_length_key(key) && pmt::is_integer(value);
        for (int k = 0; k < n_tx_; ++k) {
            const std::size_t expansion = span.expansions[k];
            add_item_tag(
                k, nitems_written(k) + span.output[k] + (item - span.first) * expansion, key,
                is_length ? pmt::from_long(static_cast<long>(pmt::to_long(value) * expansion))
                          : value,
                source);
        }
    }

    /// Counts and tags an interval at its first item.
    void announce(const Span& span)
    {
        if (std::exchange(announced_, true)) {
            return;
        }
        const std::uint64_t position = span.first;
        tally_.add(DetectorTally::intervals);
        for (const tag_t& tag : interval_tags_) {
            tag_outputs(span, position, tag.key, tag.value, tag.srcid);
        }
        const bool unreliable = fault_ != nullptr;
        if (unreliable) {
            const bool lacks_tags = chooses_csi_ && settings_.csi == Csi::tag &&
                                    decoder_.status() == Status::no_estimate;
            tally_.warn(DetectorTally::unreliable, 1, "the interval from item ", position,
                        " is unreliable: ", fault_,
                        lacks_tags ? "; connect the H input, or tag input 0 with estimates" : "");
            tag_outputs(span, position, pmt::intern("unreliable"), fault_, alias_pmt());
        } else if (was_unreliable_ && settings_.csi == Csi::message) {
            // Nothing else shows where an interval from a message ends.
            tag_outputs(span, position, pmt::intern("recovered"), pmt::PMT_T, alias_pmt());
        }
        was_unreliable_ = unreliable;
    }

    void forward_tags(std::uint64_t first, std::uint64_t end)
    {
        auto span = spans_.begin();
        for (const tag_t& tag : antennas_.merged_tags(first, end)) {
            while (span + 1 != spans_.end() && (span + 1)->first <= tag.offset) {
                ++span;
            }
            if (intake_.is_length_key(tag.key) && !pmt::is_integer(tag.value)) {
                tally_.warn(DetectorTally::malformed, 1, "the length tag at item ", tag.offset,
                            " is no integer, but ", describe(tag.value), ", so it is not scaled");
            }
            tag_outputs(*span, tag.offset, tag.key, tag.value, tag.srcid);
        }
    }

    const pmt::pmt_t channel_port_ = pmt::intern("channel");
    const pmt::pmt_t weights_port_ = pmt::intern("weights");
    const pmt::pmt_t q_port_ = pmt::intern("q");
    const int n_rx_, n_tx_;     ///< ports
    const int uses_;            ///< items that are decided together
    DetectorSettings settings_; ///< as `paired` has them; `csi` is settled in check_topology
    Alphabets alphabets_;
    DetectorTally tally_;
    AntennaInputs antennas_;
    Schedule schedule_;
    EstimateIntake intake_;
    IntervalDecoder decoder_;
    Review review_;
    const std::size_t most_pieces_ = most_pieces(settings_);
    const LinkShape shape_; ///< of the occupied subcarriers
    TimeoutClock timeout_clock_;
    OptimizerLink link_;
    const bool chooses_csi_;
    IdleWait idle_;
    TimeoutClock::Duration started_{};
    TimeoutClock::Duration last_moved_{}; ///< the review
    pmt::pmt_t fault_;                    ///< why the interval in hand is unreliable, or null
    bool is_connected_ = false;
    bool shows_q_ = false;
    bool announced_ = false;
    bool was_unreliable_ = false;
    std::vector<tag_t> interval_tags_;
    std::vector<Span> spans_;
};

} // namespace

detector::sptr detector::make(const DetectorSettings& settings)
{
    check_settings(settings);
    return gnuradio::make_block_sptr<detector_impl>(settings);
}

} // namespace gr::mzf
