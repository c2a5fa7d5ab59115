// SPDX-License-Identifier: GPL-3.0-or-later
// The matrices agree entry for entry with two public copies: WiFiLDPC.h in Saurabh Tavildar's
// tavildar/LDPC, and the .qc files of Yair Mazal's sim-ldpc 0.3.5. A test holds their checksum. A
// third copy, in jirimilos/802.11ad-phy-sim, has 23 for one 22 in the fourth row of the 1296-bit
// code of rate 2/3; simgunz/802.11n-ldpc has 22 there too.
#include "coding/ldpc_code.h"

#include "support/checks.h"

#include <algorithm>

namespace gr::mzf
{
namespace
{

constexpr int kLiftStep = 27;

// Annex F's prototype matrices, information columns only, by size and rate. A dash is a zero block.
constexpr const char* kShifts[3][4] = {{R"(
 0  -  -  -  0  0  -  -  0  -  -  0
22  0  -  - 17  -  0  0 12  -  -  -
 6  -  0  - 10  -  -  - 24  -  0  -
 2  -  -  0 20  -  -  - 25  0  -  -
23  -  -  -  3  -  -  -  0  -  9 11
24  - 23  1 17  -  3  - 10  -  -  -
25  -  -  -  8  -  -  -  7 18  -  -
13 24  -  -  0  -  8  -  6  -  -  -
 7 20  - 16 22 10  -  - 23  -  -  -
11  -  -  - 19  -  -  - 13  -  3 17
25  -  8  - 23 18  - 14  9  -  -  -
 3  -  -  - 16  -  -  2 25  5  -  -)",
                                        R"(
25 26 14  - 20  -  2  -  4  -  -  8  - 16  - 18
10  9 15 11  -  0  -  1  -  - 18  -  8  - 10  -
16  2 20 26 21  -  6  -  1 26  -  7  -  -  -  -
10 13  5  0  -  3  -  7  -  - 26  -  - 13  - 16
23 14 24  - 12  - 19  - 17  -  -  - 20  - 21  -
 6 22  9 20  - 25  - 17  -  8  - 14  - 18  -  -
14 23 21 11 20  - 24  - 18  - 19  -  -  -  - 22
17 11 11 20  - 21  - 26  -  3  -  - 18  - 26  -)",
                                        R"(
16 17 22 24  9  3 14  -  4  2  7  - 26  -  2  - 21  -
25 12 12  3  3 26  6 21  - 15 22  - 15  -  4  -  - 16
25 18 26 16 22 23  9  -  0  -  4  -  4  -  8 23 11  -
 9  7  0  1 17  -  -  7  3  -  3 23  - 16  -  - 21  -
24  5 26  7  1  -  - 15 24 15  -  8  - 13  - 13  - 11
 2  2 19 14 24  1 15 19  - 21  -  2  - 24  -  3  -  2)",
                                        R"(
17 13  8 21  9  3 18 12 10  0  4 15 19  2  5 10 26 19 13 13
 3 12 11 14 11 25  5 18  0  9  2 26 26 10 24  7 14 20  4  2
22 16  4  3 10 21 12  5 21 14 19  5  -  8  5 18 11  5  5 15
 7  7 14 14  4 16 16 24 24 10  1  7 15  6 10 26  8 18 21 14)"},
                                       {R"(
40  -  -  - 22  - 49 23 43  -  -  -
50  1  -  - 48 35  -  - 13  - 30  -
39 50  -  -  4  -  2  -  -  -  - 49
33  -  - 38 37  -  -  4  1  -  -  -
45  -  -  -  0 22  -  - 20 42  -  -
51  -  - 48 35  -  -  - 44  - 18  -
47 11  -  -  - 17  -  - 51  -  -  -
 5  - 25  -  6  - 45  - 13 40  -  -
33  -  - 34 24  -  -  - 23  -  - 46
 1  - 27  -  1  -  -  - 38  - 44  -
 - 18  -  - 23  -  -  8  0 35  -  -
49  - 17  - 30  -  -  - 34  -  - 19)",
                                        R"(
39 31 22 43  - 40  4  - 11  -  - 50  -  -  -  6
25 52 41  2  6  - 14  - 34  -  -  - 24  - 37  -
43 31 29  0 21  - 28  -  -  2  -  -  7  - 17  -
20 33 48  -  4 13  - 26  -  - 22  -  - 46 42  -
45  7 18 51 12 25  -  -  - 50  -  -  5  -  -  -
35 40 32 16  5  -  - 18  -  - 43 51  - 32  -  -
 9 24 13 22 28  -  - 37  -  - 25  -  - 52  - 13
32 22  4 21 16  -  -  - 27 28  - 38  -  -  -  8)",
                                        R"(
39 40 51 41  3 29  8 36  - 14  -  6  - 33  - 11  -  4
48 21 47  9 48 35 51  - 38  - 28  - 34  - 50  - 50  -
30 39 28 42 50 39  5 17  -  6  - 18  - 20  - 15  - 40
29  0  1 43 36 30 47  - 49  - 47  -  3  - 35  - 34  -
 1 32 11 23 10 44 12  7  - 48  -  4  -  9  - 17  - 16
13  7 15 47 23 16 47  - 43  - 29  - 52  -  2  - 53  -)",
                                        R"(
48 29 37 52  2 16  6 14 53 31 34  5 18 42 53 31 45  - 46 52
17  4 30  7 43 11 24  6 14 21  6 39 17 40 47  7 15 41 19  -
 7  2 51 31 46 23 16 11 53 40 10  7 46 53 33 35  - 25 35 38
19 48 41  1 10  7 36 47  5 29 52 52 31 10 26  6  3  2  - 51)"},
                                       {R"(
57  -  -  - 50  - 11  - 50  - 79  -
 3  - 28  -  0  -  -  - 55  7  -  -
30  -  -  - 24 37  -  - 56 14  -  -
62 53  -  - 53  -  -  3 35  -  -  -
40  -  - 20 66  -  - 22 28  -  -  -
 0  -  -  -  8  - 42  - 50  -  -  8
69 79 79  -  -  - 56  - 52  -  -  -
65  -  -  - 38 57  -  - 72  - 27  -
64  -  -  - 14 52  -  - 30  -  - 32
 - 45  - 70  0  -  -  - 77  9  -  -
 2 56  - 57 35  -  -  -  -  - 12  -
24  - 61  - 60  -  - 27 51  -  - 16)",
                                        R"(
61 75  4 63 56  -  -  -  -  -  -  8  -  2 17 25
56 74 77 20  -  -  - 64 24  4 67  -  7  -  -  -
28 21 68 10  7 14 65  -  -  - 23  -  -  - 75  -
48 38 43 78 76  -  -  -  -  5 36  - 15 72  -  -
40  2 53 25  - 52 62  - 20  -  - 44  -  -  -  -
69 23 64 10 22  - 21  -  -  -  -  - 68 23 29  -
12  0 68 20 55 61  - 40  -  -  - 52  -  -  - 44
58  8 34 64 78  -  - 11 78 24  -  -  -  -  - 58)",
                                        R"(
48 29 28 39  9 61  -  -  - 63 45 80  -  -  - 37 32 22
 4 49 42 48 11 30  -  -  - 49 17 41 37 15  - 54  -  -
35 76 78 51 37 35 21  - 17 64  -  -  - 59  7  -  - 32
 9 65 44  9 54 56 73 34 42  -  -  - 35  -  -  - 46 39
 3 62  7 80 68 26  - 80 55  - 36  - 26  -  9  - 72  -
26 75 33 21 69 59  3 38  -  -  - 35  - 62 36 26  -  -)",
                                        R"(
13 48 80 66  4 74  7 30 76 52 37 60  - 49 73 31 74 73 23  -
69 63 74 56 64 77 57 65  6 16 51  - 64  - 68  9 48 62 54 27
51 15  0 80 24 25 42 54 44 71 71  9 67 35  - 58  - 29  - 53
16 29 36 41 44 56 59 37 50 24  - 65  4 65 52  -  4  - 73 52)"}};

LdpcCode expanded(int lift, Puncturing rate)
{
    const int information = information_in(LdpcCode::kColumns, rate);
    const int count = LdpcCode::kColumns - information;
    std::istringstream shifts(kShifts[lift / kLiftStep - 1][static_cast<int>(rate)]);
    LdpcCode code{lift, {}};
    for (int layer = 0; layer < count; ++layer) {
        auto& edges = code.layers.emplace_back();
        std::string shift;
        for (int column = 0; column < information && shifts >> shift; ++column) {
            if (shift != "-") {
                edges.push_back({column, std::stoi(shift)});
            }
        }
        // All twelve have the same parity part: one column of three blocks, then a double diagonal.
        if (layer == 0 || layer == count / 2 || layer == count - 1) {
            edges.push_back({information, layer == count / 2 ? 0 : 1});
        }
        for (int step = std::max(layer, 1); step <= std::min(layer + 1, count - 1); ++step) {
            edges.push_back({information + step, 0});
        }
    }
    return code;
}

} // namespace

const LdpcCode& LdpcCode::of(int size, Puncturing rate)
{
    static const std::vector<LdpcCode> codes = [] {
        std::vector<LdpcCode> all;
        all.reserve(12);
        for (int i = 0; i < 12; ++i) {
            all.push_back(expanded((i / 4 + 1) * kLiftStep, static_cast<Puncturing>(i % 4)));
        }
        return all;
    }();
    if (size != 648 && size != 1296 && size != 1944) {
        refuse("an LDPC word has 648, 1296 or 1944 bits, not ", size);
    }
    return codes[(size / (kColumns * kLiftStep) - 1) * 4 + static_cast<int>(rate)];
}

void LdpcCode::encode(std::uint8_t* word) const
{
    const int z = lift;
    const int first_parity = information_bits() / z;
    const auto add_layer = [&](const std::vector<Edge>& layer, int below, std::uint8_t* sum) {
        for (const Edge edge : layer) {
            if (edge.column < below) {
                const std::uint8_t* bits = word + edge.column * z;
                std::uint8_t* wrapped =
                    std::transform(bits + edge.shift, bits + z, sum, sum, std::bit_xor<>());
                std::transform(bits, bits + edge.shift, wrapped, wrapped, std::bit_xor<>());
            }
        }
    };
    std::fill_n(word + first_parity * z, parity_bits(), 0);
    // In the sum of all layers, the other parity columns cancel. Each layer then gives the next.
    for (const auto& layer : layers) {
        add_layer(layer, first_parity, word + first_parity * z);
    }
    for (int column = first_parity + 1; column < kColumns; ++column) {
        add_layer(layers[column - first_parity - 1], column, word + column * z);
    }
}

} // namespace gr::mzf
