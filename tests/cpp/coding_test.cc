// SPDX-License-Identifier: GPL-3.0-or-later
// The convolutional code is tested from Python, against gr-fec.
#include "coding/crc.h"
#include "coding/ldpc_frame.h"
#include "detection/kernels.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace gr::mzf
{
namespace
{

Bytes coin_tosses(std::mt19937& random, int count)
{
    Bytes bits(count);
    std::generate(bits.begin(), bits.end(), [&] { return random() % 2; });
    return bits;
}

std::vector<float> through_noise(std::mt19937& random, const Bytes& bits, double snr_db)
{
    const auto mean = static_cast<float>(4 * std::pow(10, snr_db / 10));
    std::normal_distribution<float> noise(0, std::sqrt(2 * mean));
    std::vector<float> llrs(bits.size());
    std::transform(bits.begin(), bits.end(), llrs.begin(),
                   [&](int bit) { return (bit != 0 ? mean : -mean) + noise(random); });
    return llrs;
}

template <class Visit>
void for_each_ldpc_code(Visit visit)
{
    for (int i = 0; i < 12; ++i) {
        SCOPED_TRACE(i);
        visit(LdpcCode::of(648 * (1 + i / 4), static_cast<Puncturing>(i % 4)));
    }
}

TEST(Crc, CheckValues)
{
    const Bytes digits{'1', '2', '3', '4', '5', '6', '7', '8', '9'};
    EXPECT_EQ(crc16(digits.data(), digits.size()), 0x29B1);
    EXPECT_EQ(crc32(digits.data(), digits.size()), 0xCBF43926);
    EXPECT_EQ(crc8(1, 16), 0x79); // 802.11's end-of-frame delimiter is 01 00 79 4E
}

TEST(Ldpc, TheMatricesAreThePublishedOnes)
{
    // The CRC-32 of the sources' shifts, row by row, with 255 for a block of zeros.
    Bytes shifts;
    for_each_ldpc_code([&](const LdpcCode& code) {
        for (const auto& layer : code.layers) {
            shifts.resize(shifts.size() + LdpcCode::kColumns, 255);
            for (const auto edge : layer) {
                shifts[shifts.size() - LdpcCode::kColumns + edge.column] = edge.shift;
            }
        }
    });
    EXPECT_EQ(crc32(shifts.data(), shifts.size()), 0x1508787B);
}

TEST(Ldpc, WordsMeetEveryCheck)
{
    std::mt19937 random(1);
    for_each_ldpc_code([&](const LdpcCode& code) {
        Bytes word = coin_tosses(random, code.size());
        const Bytes before = word;
        code.encode(word.data());
        EXPECT_TRUE(
            std::equal(word.begin(), word.begin() + code.information_bits(), before.begin()));
        for (int check = 0; check < code.parity_bits(); ++check) {
            int sum = 0;
            for (const auto edge : code.layers[check / code.lift]) {
                sum += word[edge.column * code.lift + (check + edge.shift) % code.lift];
            }
            ASSERT_EQ(sum % 2, 0);
        }
    });
}

TEST(Ldpc, EveryTargetEqualsThePlainTwin)
{
    std::mt19937 random(2);
    for_each_ldpc_code([&](const LdpcCode& code) {
        for (const double snr_db : {-4.0, 4.0}) {
            Bytes word = coin_tosses(random, code.size());
            code.encode(word.data());
            std::vector<Level> received(code.size());
            to_levels(through_noise(random, word, snr_db).data(), code.size(), 128, kKnownLevel,
                      received.data());
            std::vector<Level> expected = received;
            EXPECT_EQ(decode_ldpc(code, expected.data(), 128, CodePath::plain), snr_db > 0);
            for (const std::string& target : simd_targets()) {
                set_simd_target(target);
                std::vector<Level> levels = received;
                EXPECT_EQ(decode_ldpc(code, levels.data(), 128), snr_db > 0);
                EXPECT_TRUE(levels == expected) << target;
            }
            set_simd_target("");
        }
    });
}

auto shape_of(const LdpcFrame& f)
{
    return std::vector{f.available, f.words, f.code->size(), f.shortened, f.punctured, f.repeated};
}

TEST(Ldpc, TheStandardsWorkedExample)
{
    // 100 bytes in 16-QAM at rate 3/4, on one stream.
    const LdpcFrame frame(16 + 800, Puncturing::three_quarters, 208);
    EXPECT_EQ(shape_of(frame), (std::vector{1248, 1, 1944, 642, 54, 0}));

    std::mt19937 random(3);
    const Bytes bits = coin_tosses(random, frame.payload);
    Bytes word = bits;
    word.resize(1944);
    frame.code->encode(word.data());
    word.erase(word.begin() + 816, word.begin() + 816 + 642);
    word.resize(word.size() - 54);
    EXPECT_EQ(frame.encode(bits), word);
}

TEST(Ldpc, HeavyPuncturingAddsASymbolAndSpareRoomRepeats)
{
    EXPECT_EQ(shape_of({128, Puncturing::half, 52}), (std::vector{312, 1, 648, 196, 140, 0}));
    const LdpcFrame frame(128, Puncturing::five_sixths, 1248);
    EXPECT_EQ(shape_of(frame), (std::vector{1248, 1, 1944, 1492, 0, 796}));
    std::mt19937 random(4);
    const Bytes sent = frame.encode(coin_tosses(random, frame.payload));
    EXPECT_TRUE(std::equal(sent.begin() + 128 + 324, sent.end(), sent.begin()));
}

TEST(Ldpc, DecodesNearItsThresholdAtAnyScale)
{
    std::mt19937 random(5);
    const LdpcFrame frame(20 * 972, Puncturing::half, 1944);
    const Bytes bits = coin_tosses(random, frame.payload);
    const std::vector<float> llrs = through_noise(random, frame.encode(bits), 2.2 - 3.01);
    for (const float scale : {1.0F, 1e-9F, 1e9F}) {
        std::vector<float> scaled = llrs;
        std::for_each(scaled.begin(), scaled.end(), [=](float& llr) { llr *= scale; });
        Bytes decided(frame.payload);
        EXPECT_TRUE(LdpcFrameDecoder().decode(frame, scaled.data(), decided.data(), nullptr));
        EXPECT_TRUE(decided == bits);
    }
}

TEST(Ldpc, AFailedWordStillImprovesItsBits)
{
    std::mt19937 random(6);
    const LdpcFrame frame(5 * 972, Puncturing::half, 1944);
    Bytes bits = coin_tosses(random, frame.payload);
    const Bytes sent = frame.encode(bits);
    const std::vector<float> llrs = through_noise(random, sent, -3);
    std::vector<float> extrinsic(llrs.size());
    EXPECT_FALSE(LdpcFrameDecoder().decode(frame, llrs.data(), bits.data(), extrinsic.data()));
    int gained = 0;
    for (std::size_t i = 0; i < sent.size(); ++i) {
        const float sign = sent[i] != 0 ? 1 : -1;
        gained += static_cast<int>(sign * (llrs[i] + extrinsic[i]) > 0) -
                  static_cast<int>(sign * llrs[i] > 0);
    }
    EXPECT_GT(gained, 50);
}

} // namespace
} // namespace gr::mzf
