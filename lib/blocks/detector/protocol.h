// SPDX-License-Identifier: GPL-3.0-or-later
// The messages between detector and q_optimizer: plain dicts that survive serialisation.
// Decoding checks every type and size, and throws std::invalid_argument.
#pragma once

#include "blocks/detector/link_shape.h"
#include "detection/weight_layout.h"
#include "support/counters.h"

#include <pmt/pmt.h>

#include <optional>

namespace gr::mzf
{

/// Both ends run one release. Any change to the fields takes a new number, which names a mismatch.
inline constexpr int kMessageFormat = 3;

/// Asks for the weights of any number of estimates. With none, it only delivers the counts.
struct Request {
    LinkShape shape{};
    Labels labels;
    bool soft = false;
    bool report_each = false; ///< rather than the last estimate alone
    Counts counts;
    // One entry for each estimate:
    std::vector<std::uint64_t> ids;
    std::vector<std::uint64_t> offsets;
    std::vector<Orders> orders;
    std::vector<pmt::pmt_t> noise;
    std::vector<std::complex<float>> channels; ///< estimate_size() each
    // These may be absent from a message:
    bool equalized = false; ///< the output is 'equalized'
    std::vector<int> occupied = {};
    std::optional<double> measured_snr_db = std::nullopt;
    bool wants_q = false;
    double estimate_error = 0; ///< as Learner has it
    /// For each estimate, 1 if it is a later piece of an interval, which gets no report.
    std::vector<std::uint8_t> continues = {};
    bool is_greeting = false; ///< it only asks for the optimizer's settings
    /// For each estimate, an Algorithm that the optimizer has named as its choice. So all pieces of
    /// an interval get the same one.
    std::vector<std::uint8_t> detectors = {};
};

/// In place of a Kernel, for an estimate that got no weights.
inline constexpr std::uint8_t kNoWeights = 255;

struct Answer {
    LinkShape shape{}; ///< of the occupied subcarriers
    std::int64_t max_nodes = 1;
    /// False for a bare estimate from another block, which has no id and may have an offset.
    bool requested = true;
    std::optional<std::uint64_t> offset;
    bool equalized = false; ///< the layouts are those for output 'equalized'
    std::string error;      ///< why the last estimate without weights has none
    // One entry for each estimate:
    std::vector<std::uint64_t> ids;
    std::vector<Orders> orders;
    std::vector<std::uint8_t> kernels;
    std::vector<std::uint8_t> status; ///< `subcarriers` each
    pmt::pmt_t weights;               ///< an f32vector: `subcarriers` layouts each
    /// The optimizer's noise figures and `adapt`, as a dict.
    pmt::pmt_t settings = pmt::PMT_NIL;
    Algorithm detector = Options().detector; ///< the optimizer's choice, from now on
    /// A bare estimate itself, which the detector has not seen; or empty.
    std::vector<std::complex<float>> channel;
    pmt::pmt_t noise = pmt::PMT_NIL; ///< of that estimate
    /// As Design has them, for the estimates that have weights; or empty.
    std::vector<std::int32_t> q;
    std::vector<float> snr;
    // decode_answer fills these:
    std::vector<const float*> weights_of; ///< into `weights`, or null
    std::vector<std::size_t> first_snr;   ///< into `snr`
};

bool is_request(const pmt::pmt_t& message);
pmt::pmt_t encode(const Request& request);
Request decode_request(const pmt::pmt_t& message);

/// For `Answer::settings`.
pmt::pmt_t encode_settings(const Noise& noise, bool adapt);
bool adapts(const pmt::pmt_t& settings);

/// An answer with no weights for any of the estimates.
Answer refusal_of(const Request& request, const std::string& error);
pmt::pmt_t encode(const Answer& answer);
/// Also checks that the weights suit a detector of this shape, labelling and output.
Answer decode_answer(const pmt::pmt_t& message, const LinkShape& shape, Alphabets& alphabets,
                     Output output);

/// The message of the `q` ports, from `rows` of Design's snr and q: a row for each stream. Without
/// them it has the offset and n_tx alone.
pmt::pmt_t q_message(std::uint64_t offset, int n_tx, int axes, std::size_t rows, const float* snr,
                     const std::int32_t* q);

/// Sent during long work, so that a slow optimizer is not taken for a lost one, and when its choice
/// of detector changes.
pmt::pmt_t heartbeat(Algorithm detector);
/// The detector that a heartbeat names; nothing for any other message.
std::optional<Algorithm> decode_heartbeat(const pmt::pmt_t& message);

} // namespace gr::mzf
