// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/protocol.h"

#include "blocks/common/pmt_fields.h"
#include "blocks/detector/estimate.h"
#include "detection/detectors.h"
#include "detection/validation.h"

#include <algorithm>
#include <functional>

namespace gr::mzf
{
namespace
{

using TypeTest = bool (*)(pmt::pmt_t);
constexpr std::size_t kAnySize = SIZE_MAX;

pmt::pmt_t uniform(const Fields& fields, const char* key, TypeTest is_type, std::size_t size)
{
    pmt::pmt_t value = fields.required(key);
    if (!is_type(value) || (size != kAnySize && pmt::length(value) != size)) {
        refuse("'", key, "' has the wrong type or size: it is ", describe(value));
    }
    return value;
}

template <class Item>
const Item* data_of(const pmt::pmt_t& vector)
{
    std::size_t bytes = 0;
    return pmt::length(vector) == 0
               ? nullptr
               : static_cast<const Item*>(pmt::uniform_vector_elements(vector, bytes));
}

template <class Item>
std::vector<Item> elements(const Fields& fields, const char* key, TypeTest is_type,
                           std::size_t size)
{
    const pmt::pmt_t value = uniform(fields, key, is_type, size);
    const Item* data = data_of<Item>(value);
    return {data, data + pmt::length(value)};
}

/// For a field that may be left out, and then is empty.
template <class Item>
std::vector<Item> any_elements(const Fields& fields, const char* key, TypeTest is_type,
                               std::size_t size)
{
    return fields.has(key) ? elements<Item>(fields, key, is_type, size) : std::vector<Item>();
}

template <class Item>
pmt::pmt_t unless_empty(const std::vector<Item>& items,
                        pmt::pmt_t (*make)(std::size_t, const Item*))
{
    return items.empty() ? nullptr : make(items.size(), items.data());
}

pmt::pmt_t encode(const LinkShape& shape)
{
    return pmt::init_s32vector(3, {shape.n_rx, shape.n_tx, shape.subcarriers});
}

/// Checks the format too.
LinkShape decode_shape(const Fields& fields, const char* kind)
{
    const std::uint64_t format = whole_number(kind, fields.required(kind));
    if (format != kMessageFormat) {
        refuse("the message has format ", format, ", but this version reads format ",
               kMessageFormat);
    }
    const auto sizes = elements<std::int32_t>(fields, "shape", pmt::is_s32vector, 3);
    check_size(sizes[0], sizes[1], sizes[2]);
    return {sizes[0], sizes[1], sizes[2]};
}

pmt::pmt_t encode(const Labels& labels)
{
    for (const auto& [name, kind] : kLabelNames) {
        if (labels.kind == kind) {
            return pmt::intern(name);
        }
    }
    return pmt::init_c32vector(labels.points.size(), labels.points);
}

Labels decode_labels(const Fields& fields)
{
    const pmt::pmt_t value = fields.required("labels");
    for (const auto& [name, kind] : kLabelNames) {
        if (pmt::eq(value, pmt::intern(name))) {
            return {kind, {}};
        }
    }
    return {LabelKind::custom,
            elements<std::complex<float>>(fields, "labels", pmt::is_c32vector, kAnySize)};
}

/// One for each estimate; or, if any is a mix, one for each stream of each.
pmt::pmt_t encode(const std::vector<Orders>& orders, int n_tx)
{
    const bool mixed = std::any_of(orders.begin(), orders.end(), std::mem_fn(&Orders::is_mixed));
    std::vector<std::int32_t> numbers;
    for (const Orders& order : orders) {
        for (int k = 0; k < (mixed ? n_tx : 1); ++k) {
            numbers.push_back(order[k]);
        }
    }
    return pmt::init_s32vector(numbers.size(), numbers);
}

std::vector<Orders> decode_orders(const Fields& fields, std::size_t count, int n_tx)
{
    const auto numbers = elements<std::int32_t>(fields, "orders", pmt::is_s32vector, kAnySize);
    if (numbers.size() == count) {
        return {numbers.begin(), numbers.end()};
    }
    uniform(fields, "orders", pmt::is_s32vector, count * n_tx);
    std::vector<Orders> orders;
    for (auto first = numbers.begin(); first != numbers.end(); first += n_tx) {
        orders.emplace_back(std::vector<int>(first, first + n_tx), n_tx);
    }
    return orders;
}

Algorithm decode_detector(const Fields& fields)
{
    return static_cast<Algorithm>(
        whole_number("detector", fields.required("detector"), kDetectors.size() - 1));
}

bool flag(const Fields& fields, const char* key)
{
    return pmt::eq(fields.required(key), pmt::PMT_T);
}

/// Points each estimate at its weights, once they are known to be all there.
void locate_weights(Answer& answer, Alphabets& alphabets, Output output)
{
    const LinkShape& shape = answer.shape;
    const auto* weights = data_of<float>(answer.weights);
    std::size_t used = 0;
    std::size_t rows = 0;
    for (std::size_t i = 0; i < answer.kernels.size(); ++i) {
        const StreamAlphabets& alphabet = alphabets.of_order(answer.orders[i]);
        alphabet.widest().items_per_symbol(output);
        answer.first_snr.push_back(rows);
        if (answer.kernels[i] == kNoWeights) {
            answer.weights_of.push_back(nullptr);
            continue;
        }
        const auto kernel = static_cast<Kernel>(answer.kernels[i]);
        if (answer.kernels[i] >= kKernelCount || gives_llrs(kernel) != (output == Output::llr) ||
            (output == Output::equalized && equalizes_by_cancelling(kernel) && !answer.equalized)) {
            refuse("weights of kind ", int{answer.kernels[i]},
                   " do not suit this output: give the optimizer the detector's output");
        }
        if (!suits(kernel, alphabet)) {
            refuse("weights of kind ", int{answer.kernels[i]},
                   " do not suit this constellation: give the optimizer the detector's labels");
        }
        const WeightLayout layout(kernel, shape.n_rx, shape.n_tx, alphabet, answer.equalized);
        const std::size_t size = static_cast<std::size_t>(shape.subcarriers) * layout.size;
        rows += static_cast<std::size_t>(shape.subcarriers) * layout.q_sets() * shape.n_tx;
        if (used + size > pmt::length(answer.weights)) {
            refuse("the message has ", pmt::length(answer.weights), " weights, too few");
        }
        answer.weights_of.push_back(weights + used);
        used += size;
    }
    if (used != pmt::length(answer.weights)) {
        refuse("the message has ", pmt::length(answer.weights), " weights, not ", used);
    }
    if (!answer.snr.empty() && answer.snr.size() != rows) {
        refuse("the message has q for ", answer.snr.size(), " rows, not ", rows);
    }
}

} // namespace

bool is_request(const pmt::pmt_t& message)
{
    return Fields(message).has("mzf_request");
}

pmt::pmt_t encode(const Request& request)
{
    const std::size_t count = request.ids.size();
    pmt::pmt_t noise;
    if (!std::all_of(request.noise.begin(), request.noise.end(), pmt::is_null)) {
        noise = pmt::make_vector(count, pmt::PMT_NIL);
        for (std::size_t i = 0; i < count; ++i) {
            pmt::vector_set(noise, i, request.noise[i]);
        }
    }
    return make_fields(
        {{"mzf_request", pmt::from_long(kMessageFormat)},
         {"shape", encode(request.shape)},
         {"labels", encode(request.labels)},
         {"soft", pmt::from_bool(request.soft)},
         {"equalized", request.equalized ? pmt::PMT_T : nullptr},
         {"wants_q", request.wants_q ? pmt::PMT_T : nullptr},
         {"report_each", pmt::from_bool(request.report_each)},
         {"counts", with_counts(pmt::make_dict(), request.counts)},
         {"ids", pmt::init_u64vector(count, request.ids)},
         {"offsets", pmt::init_u64vector(count, request.offsets)},
         {"orders", encode(request.orders, request.shape.n_tx)},
         {"noise", noise},
         {"occupied", unless_empty(request.occupied, pmt::init_s32vector)},
         {"measured_snr_db",
          request.measured_snr_db ? pmt::from_double(*request.measured_snr_db) : nullptr},
         {"estimate_error", pmt::from_double(request.estimate_error)},
         {"continues", unless_empty(request.continues, pmt::init_u8vector)},
         {"detectors", unless_empty(request.detectors, pmt::init_u8vector)},
         {"greeting", request.is_greeting ? pmt::PMT_T : nullptr},
         {"H", pmt::init_c32vector(request.channels.size(), request.channels)}});
}

Request decode_request(const pmt::pmt_t& message)
{
    const Fields fields(message);
    Request request;
    request.shape = decode_shape(fields, "mzf_request");
    request.labels = decode_labels(fields);
    request.soft = flag(fields, "soft");
    request.equalized = fields.has("equalized");
    request.wants_q = fields.has("wants_q");
    request.report_each = flag(fields, "report_each");
    const Fields counts(fields.find("counts"));
    for (const auto& [name, value] : counts.entries()) {
        request.counts[name] = whole_number(name, value);
    }
    request.ids = elements<std::uint64_t>(fields, "ids", pmt::is_u64vector, kAnySize);
    const std::size_t count = request.ids.size();
    request.offsets = elements<std::uint64_t>(fields, "offsets", pmt::is_u64vector, count);
    request.orders = decode_orders(fields, count, request.shape.n_tx);
    request.channels = elements<std::complex<float>>(fields, "H", pmt::is_c32vector,
                                                     count * request.shape.estimate_size());
    request.occupied = any_elements<int>(fields, "occupied", pmt::is_s32vector, kAnySize);
    detected_shape(request.shape, request.occupied);
    if (const pmt::pmt_t snr = fields.find("measured_snr_db"); snr && pmt::is_real(snr)) {
        request.measured_snr_db = pmt::to_double(snr);
    }
    if (const pmt::pmt_t error = fields.find("estimate_error"); error && pmt::is_real(error)) {
        request.estimate_error = pmt::to_double(error);
    }
    request.continues = any_elements<std::uint8_t>(fields, "continues", pmt::is_u8vector, count);
    request.detectors = any_elements<std::uint8_t>(fields, "detectors", pmt::is_u8vector, count);
    request.is_greeting = fields.has("greeting");
    request.noise.assign(count, pmt::PMT_NIL);
    if (const pmt::pmt_t noise = fields.find("noise")) {
        if (!pmt::is_vector(noise) || pmt::length(noise) != count) {
            refuse("'noise' must be a vector of ", count, " dicts, not ", describe(noise));
        }
        for (std::size_t i = 0; i < count; ++i) {
            // Serialising makes copies of what neighbours shared, and sharing lets them be one run.
            const pmt::pmt_t own = pmt::vector_ref(noise, i);
            const bool is_repeated = i > 0 && pmt::equal(own, request.noise[i - 1]);
            request.noise[i] = is_repeated ? request.noise[i - 1] : own;
        }
    }
    return request;
}

pmt::pmt_t encode_settings(const Noise& noise, bool adapt)
{
    return pmt::dict_add(noise_fields(noise), pmt::intern("adapt"), pmt::from_bool(adapt));
}

bool adapts(const pmt::pmt_t& settings)
{
    return Fields(settings).find("adapt") == pmt::PMT_T;
}

Answer refusal_of(const Request& request, const std::string& error)
{
    Answer answer;
    answer.shape = detected_shape(request.shape, request.occupied);
    answer.equalized = request.equalized;
    answer.error = error;
    answer.ids = request.ids;
    answer.orders = request.orders;
    answer.kernels.assign(request.ids.size(), kNoWeights);
    answer.status.assign(request.ids.size() * answer.shape.subcarriers,
                         static_cast<std::uint8_t>(Status::malformed));
    return answer;
}

pmt::pmt_t encode(const Answer& answer)
{
    const std::size_t count = answer.ids.size();
    // Bytes, since symbols are never freed and each error may be worded differently.
    const std::vector<std::uint8_t> error(answer.error.begin(), answer.error.end());
    return make_fields({{"mzf_weights", pmt::from_long(kMessageFormat)},
                        {"shape", encode(answer.shape)},
                        {"max_nodes", pmt::from_uint64(answer.max_nodes)},
                        {"requested", pmt::from_bool(answer.requested)},
                        {"equalized", answer.equalized ? pmt::PMT_T : nullptr},
                        {"offset", answer.offset ? pmt::from_uint64(*answer.offset) : nullptr},
                        {"error", pmt::init_u8vector(error.size(), error)},
                        {"ids", pmt::init_u64vector(count, answer.ids)},
                        {"orders", encode(answer.orders, answer.shape.n_tx)},
                        {"kernels", pmt::init_u8vector(count, answer.kernels)},
                        {"status", pmt::init_u8vector(answer.status.size(), answer.status)},
                        {"settings", answer.settings},
                        {"detector", pmt::from_long(static_cast<int>(answer.detector))},
                        {"own_noise", answer.noise},
                        {"q", unless_empty(answer.q, pmt::init_s32vector)},
                        {"snr", unless_empty(answer.snr, pmt::init_f32vector)},
                        {"H", unless_empty(answer.channel, pmt::init_c32vector)},
                        {"weights", answer.weights ? answer.weights : pmt::make_f32vector(0, 0)}});
}

Answer decode_answer(const pmt::pmt_t& message, const LinkShape& shape, Alphabets& alphabets,
                     Output output)
{
    const Fields fields(message);
    if (!fields.has("mzf_weights")) {
        refuse("weights must come from a q_optimizer, but this is ", describe(message));
    }
    Answer answer;
    answer.shape = decode_shape(fields, "mzf_weights");
    if (!(answer.shape == shape)) {
        refuse("the weights are for ", answer.shape.text(), ", not ", shape.text());
    }
    answer.max_nodes = static_cast<std::int64_t>(
        whole_number("max_nodes", fields.required("max_nodes"), INT64_MAX));
    answer.requested = flag(fields, "requested");
    answer.equalized = fields.has("equalized");
    if (const pmt::pmt_t offset = fields.find("offset")) {
        answer.offset = whole_number("offset", offset);
    }
    const auto error = elements<char>(fields, "error", pmt::is_u8vector, kAnySize);
    answer.error.assign(error.begin(), error.end());
    answer.ids =
        elements<std::uint64_t>(fields, "ids", pmt::is_u64vector, answer.requested ? kAnySize : 1);
    const std::size_t count = answer.ids.size();
    answer.orders = decode_orders(fields, count, shape.n_tx);
    answer.kernels = elements<std::uint8_t>(fields, "kernels", pmt::is_u8vector, count);
    answer.status =
        elements<std::uint8_t>(fields, "status", pmt::is_u8vector, count * shape.subcarriers);
    for (const int status : answer.status) {
        if (status >= kStatusCount) {
            refuse("status ", status, " is unknown");
        }
    }
    answer.settings = fields.has("settings") ? fields.find("settings") : pmt::PMT_NIL;
    answer.detector = decode_detector(fields);
    answer.noise = fields.has("own_noise") ? fields.find("own_noise") : pmt::PMT_NIL;
    answer.channel = any_elements<std::complex<float>>(fields, "H", pmt::is_c32vector, kAnySize);
    answer.snr = any_elements<float>(fields, "snr", pmt::is_f32vector, kAnySize);
    if (!answer.snr.empty()) {
        answer.q = elements<std::int32_t>(fields, "q", pmt::is_s32vector,
                                          answer.snr.size() * 2 * shape.n_tx);
    }
    answer.weights = uniform(fields, "weights", pmt::is_f32vector, kAnySize);
    locate_weights(answer, alphabets, output);
    return answer;
}

pmt::pmt_t q_message(std::uint64_t offset, int n_tx, int axes, std::size_t rows, const float* snr,
                     const std::int32_t* q)
{
    // Each complex matrix becomes the real one that acts on [Re; Im].
    std::vector<std::int32_t> real_q;
    std::vector<float> post_snr;
    for (std::size_t first = 0; first < rows; first += n_tx) {
        for (int row = 0; row < axes * n_tx; ++row) {
            const std::size_t own = first + row % n_tx;
            post_snr.push_back(snr[own]);
            for (int column = 0; column < axes * n_tx; ++column) {
                const int turn = row / n_tx - column / n_tx;
                const std::int64_t entry = q[2 * (own * n_tx + column % n_tx) + std::abs(turn)];
                real_q.push_back(static_cast<std::int32_t>(turn < 0 ? -entry : entry));
            }
        }
    }
    return make_fields({{"offset", pmt::from_uint64(offset)},
                        {"n_tx", pmt::from_long(n_tx)},
                        {"q", unless_empty(real_q, pmt::init_s32vector)},
                        {"post_snr", unless_empty(post_snr, pmt::init_f32vector)}});
}

pmt::pmt_t heartbeat(Algorithm detector)
{
    return make_fields({{"mzf_busy", pmt::from_long(kMessageFormat)},
                        {"detector", pmt::from_long(static_cast<int>(detector))}});
}

std::optional<Algorithm> decode_heartbeat(const pmt::pmt_t& message)
{
    const Fields fields(message);
    return fields.has("mzf_busy") ? std::optional(decode_detector(fields)) : std::nullopt;
}

} // namespace gr::mzf
