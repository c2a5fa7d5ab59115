// SPDX-License-Identifier: GPL-3.0-or-later
// Shared by the libFuzzer harness and by the seeded test that runs in CI.
#pragma once

#include "blocks/common/pmt_fields.h"
#include "blocks/detector/estimate.h"
#include "blocks/detector/request_server.h"
#include "detection/demapper.h"

#include <cstring>

namespace gr::mzf::fuzzing
{

/// Damages good messages as the bytes direct, and takes them through our decoding and the engine.
/// The PMTs are built directly: pmt::deserialize is not ours, and would take all the effort.
class MessageFuzzer
{
public:
    MessageFuzzer(const std::uint8_t* data, std::size_t size) : data_(data), left_(size) {}

    /// Returns how far the message got: 0 to 3. Anything but std::invalid_argument escapes.
    int run()
    {
        const LinkShape shape{2, 2, 1 + byte() % 2};
        const Output output = byte() % 2 == 0 ? Output::index : Output::llr;
        Options options;
        options.detector = static_cast<Algorithm>(byte() % kDetectors.size());
        options.max_nodes = 50;
        const Labels labels{kLabelNames[byte() % 4].second, {}};
        Alphabets alphabets(labels, 2);
        std::vector<std::complex<float>> channel(shape.estimate_size(), 0.5F);
        channel[0] = channel[3] = {1, 1};

        const pmt::pmt_t order =
            byte() % 2 == 0 ? pmt::from_long(16) : pmt::init_s32vector(2, {4, 16});
        const Estimate estimate =
            parse_estimate(damaged(make_fields({{"H", pmt::init_c32vector(channel.size(), channel)},
                                                {"noise_var", pmt::from_double(0.1)},
                                                {"noise_cov", pmt::PMT_NIL},
                                                {"tx_evm", pmt::from_double(0.1)},
                                                {"order", order},
                                                {"offset", pmt::from_long(0)}})),
                           shape, alphabets, output);
        if (!estimate.error.empty()) {
            return 0;
        }
        int stage = 1;
        try {
            const Request request =
                decode_request(damaged(encode(Request{shape,
                                                      labels,
                                                      output == Output::llr,
                                                      true,
                                                      {{"late", 1}},
                                                      {7},
                                                      {0},
                                                      {estimate.order.value_or(16)},
                                                      {estimate.noise},
                                                      estimate.channel})));
            const auto served = RequestServer(shape, options).serve(request, {}, true, true);
            stage = 2;
            const Answer answer =
                decode_answer(damaged(encode(served.answer)), shape, alphabets, output);
            for (std::size_t i = 0; i < answer.ids.size(); ++i) {
                if (answer.weights_of[i] != nullptr) {
                    apply(answer, i, alphabets.of_order(answer.orders[i]), output);
                    stage = 3;
                }
            }
        } catch (const std::invalid_argument&) {
        }
        return stage;
    }

private:
    static void apply(const Answer& answer, std::size_t i, const StreamAlphabets& alphabet,
                      Output output)
    {
        const std::size_t subcarriers = answer.shape.subcarriers;
        Demapper demapper(
            {static_cast<Kernel>(answer.kernels[i]), 2, 2, alphabet, answer.equalized}, alphabet,
            output, 30, 50);
        demapper.use_weights(answer.weights_of[i], subcarriers);
        const std::vector<std::complex<float>> samples(subcarriers, {0.3F, -0.8F});
        std::vector<std::uint8_t> out(subcarriers * alphabet.widest().items_per_symbol(output) *
                                      item_size(output));
        const std::array inputs{samples.data(), samples.data()};
        const std::array<void*, 2> outputs{out.data(), out.data()};
        SearchCounts counts;
        demapper.apply(inputs.data(), outputs.data(), 1, counts);
    }

    std::uint8_t byte() { return left_ == 0 ? 0 : (--left_, *data_++); }

    template <class Number>
    Number number()
    {
        std::array<std::uint8_t, sizeof(Number)> bytes{};
        std::generate(bytes.begin(), bytes.end(), [this] { return byte(); });
        Number value;
        std::memcpy(static_cast<void*>(&value), bytes.data(), sizeof(Number));
        return value;
    }

    template <class Number>
    std::vector<Number> numbers()
    {
        std::vector<Number> values(byte() % 10);
        std::generate(values.begin(), values.end(), [this] { return number<Number>(); });
        return values;
    }

    pmt::pmt_t anything(int depth)
    {
        const auto made = [](auto make, const auto& values) { return make(values.size(), values); };
        using Size = std::size_t;
        switch (byte() % (depth < 3 ? 15 : 12)) {
        case 0:
            return pmt::PMT_NIL;
        case 1:
            return pmt::from_bool(byte() % 2 == 0);
        case 2:
            return pmt::intern(byte() % 2 == 0 ? "natural" : "H");
        case 3:
            return pmt::from_long(number<std::int16_t>());
        case 4:
            return pmt::from_uint64(number<std::uint64_t>());
        case 5:
            return pmt::from_double(number<double>());
        case 6:
            return pmt::from_complex(number<std::complex<double>>());
        case 7:
            return made([](Size n, auto& v) { return pmt::init_u8vector(n, v); },
                        numbers<std::uint8_t>());
        case 8:
            return made([](Size n, auto& v) { return pmt::init_s32vector(n, v); },
                        numbers<std::int32_t>());
        case 9:
            return made([](Size n, auto& v) { return pmt::init_u64vector(n, v); },
                        numbers<std::uint64_t>());
        case 10:
            return made([](Size n, auto& v) { return pmt::init_f32vector(n, v); },
                        numbers<float>());
        case 11:
            return made([](Size n, auto& v) { return pmt::init_c32vector(n, v); },
                        numbers<std::complex<float>>());
        case 12:
            return pmt::cons(anything(depth + 1), anything(depth + 1));
        case 13:
            return pmt::make_vector(byte() % 5, anything(depth + 1));
        default:
            return pmt::make_tuple(anything(depth + 1), anything(depth + 1));
        }
    }

    pmt::pmt_t damaged(pmt::pmt_t dict)
    {
        for (int changes = byte() % 3; changes > 0; --changes) {
            const Fields fields(dict);
            const std::size_t which = byte() % (fields.entries().size() + 1);
            if (which == fields.entries().size()) {
                return anything(0);
            }
            const auto& [key, value] = fields.entries()[which];
            if (pmt::is_uniform_vector(value) && pmt::length(value) > 0 && byte() % 2 == 0) {
                std::size_t size = 0;
                auto* bytes =
                    static_cast<std::uint8_t*>(pmt::uniform_vector_writable_elements(value, size));
                for (int writes = byte() % 16; writes > 0; --writes) {
                    const std::size_t at = number<std::uint16_t>() % size;
                    bytes[at] = byte();
                }
            } else {
                dict = pmt::dict_add(dict, pmt::intern(key), anything(0));
            }
        }
        return dict;
    }

    const std::uint8_t* data_;
    std::size_t left_;
};

} // namespace gr::mzf::fuzzing
