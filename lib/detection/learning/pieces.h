// SPDX-License-Identifier: GPL-3.0-or-later
// What the learning gives out.
#pragma once

#include "detection/learning/window.h"

#include <deque>
#include <memory>

namespace gr::mzf::learning
{

/// How to decide the items from `start` until the next piece.
struct Piece {
    std::uint64_t start = 0;
    bool begins_interval = false;
    /// Of what was given; null to take that as it is.
    std::shared_ptr<const Correction> correction;
    /// Unless empty, each channel's matrix, which with `noise` replaces what was given.
    Samples channels;
    std::shared_ptr<const Noise> noise;
};

/// Queues pieces, in order.
class PieceWriter
{
public:
    PieceWriter(int n_rx, int n_tx) : n_rx_(n_rx), n_tx_(n_tx) {}

    /// Within an interval, nothing is added while the correction stays the same.
    void add_corrected(std::uint64_t start, bool begins_interval, const Given& given,
                       std::shared_ptr<const Correction> correction);
    /// `refined` has an entry for each of the window's channels. A window that was not held has
    /// been decided already, so its last piece is only kept for `add_late`.
    void add_refined(const Window& window, const Refined* refined, int piece_length);
    /// Adds that piece if there is one, as the best guess for the next window.
    bool add_late(std::uint64_t start);
    void drop_late() { late_.reset(); }

    std::deque<Piece> queue;

private:
    void share_noise(const Refined* refined, std::size_t count, std::size_t p);

    int n_rx_, n_tx_;
    std::optional<Piece> late_;
    /// Of the last piece, unless that was refined.
    std::optional<std::shared_ptr<const Correction>> correction_;
    std::shared_ptr<const Noise> refined_noise_;
};

} // namespace gr::mzf::learning
