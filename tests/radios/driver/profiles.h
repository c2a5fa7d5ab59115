// SPDX-License-Identifier: GPL-3.0-or-later
// The habits of real devices, as their drivers' source has them. None was seen on hardware, and
// the powers, noise figures and leakage are assumptions.
#pragma once

#include <array>
#include <stdexcept>
#include <string>
#include <vector>

enum Habit : unsigned {
    kCicDroop = 1U << 0,     ///< a divisor of the clock that 4 does not divide leaves a CIC's droop
    kEvenChannels = 1U << 1, ///< two channels one way and one the other are refused
    kUsb = 1U << 2,          ///< two channels both ways overflow at 20 MS/s
    kClockResets = 1U << 3,  ///< setting the clock source undoes the tuning
    kLimeStream = 1U << 4,   ///< a deep FIFO, and a calibration at each start
    kIqGain = 1U << 5,       ///< the size of iq_balance is the gain of I
    kOwnCorrection = 1U << 6, ///< any correction that is set replaces the chip's
};

/// Pairs are (transmit, receive), as SoapySDR numbers them.
struct Profile {
    std::string name, hardware;
    double clock; ///< 0 if it follows the rate
    std::size_t channels;
    std::array<std::array<double, 2>, 2> gains;
    double full_scale_dbm;                            ///< at the highest transmit gain
    std::array<std::vector<std::string>, 2> antennas; ///< the default comes first
    std::array<std::string, 2> cabled;                ///< where the cables are; empty for anywhere
    unsigned habits;
};

inline Profile profile_named(const std::string& name)
{
    const std::array<std::vector<std::string>, 2> usrp{{{"TX/RX"}, {"RX2", "TX/RX"}}};
    // clang-format off
    const std::vector<Profile> profiles{
        {"", "mzftest", 40e6, 2, {{{0, 60}, {0, 60}}}, 0,
         {{{"TX/RX", "TX", "BAND2"}, {"RX2", "RX", "LNAH"}}}, {}, 0},
        {"b210", "B210", 0, 2, {{{0, 89.75}, {0, 76}}}, 12, usrp, {}, kEvenChannels | kUsb},
        {"x310", "X310", 200e6, 2, {{{0, 31.5}, {0, 37.5}}}, 20, usrp, {}, kCicDroop | kClockResets},
        {"n310", "n310", 125e6, 4, {{{0, 65}, {0, 75}}}, 18, usrp, {}, kCicDroop},
        {"x410", "x410", 245.76e6, 4, {{{0, 60}, {0, 60}}}, 20,
         {{{"TX/RX0"}, {"RX1", "TX/RX0"}}}, {}, kCicDroop},
        {"lime", "LimeSDR-USB", 0, 2, {{{-12, 64}, {-12, 61}}}, 6,
         {{{"BAND1", "BAND2"}, {"LNAL", "LNAH", "LNAW"}}}, {"BAND2", "LNAH"}, kLimeStream | kIqGain},
        {"bladerf", "bladerf2", 0, 2, {{{-23.75, 66}, {-15, 60}}}, 8, {{{"TX"}, {"RX"}}}, {},
         kOwnCorrection},
    };
    // clang-format on
    for (const Profile& profile : profiles) {
        if (profile.name == name) {
            return profile;
        }
    }
    throw std::runtime_error("there is no profile " + name);
}
