// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/pieces.h"

#include "support/vector_math.h"

namespace gr::mzf::learning
{

void PieceWriter::add_corrected(std::uint64_t start, bool begins_interval, const Given& given,
                                std::shared_ptr<const Correction> correction)
{
    if (!begins_interval && (given.alphabets == nullptr || correction_ == correction)) {
        return;
    }
    Piece& piece = queue.emplace_back(Piece{start, begins_interval, correction, {}, {}});
    if (!begins_interval) {
        // The caller may no longer have the estimate.
        const std::size_t size = static_cast<std::size_t>(n_rx_) * n_tx_;
        piece.channels.resize(given.count * size);
        std::vector<Noise> noises;
        for (std::size_t c = 0; c < given.count; ++c) {
            given.load(c, size, &piece.channels[c * size]);
            noises.push_back(given.noise_of(c, n_rx_));
        }
        const Correction used = correction ? *correction : Correction();
        scale(piece.channels.data(), used.gain, piece.channels.data(),
              static_cast<int>(piece.channels.size()));
        piece.noise = std::make_shared<const Noise>(used.applied_to(stacked(noises)));
    }
    correction_ = std::move(correction);
}

/// Sets `refined_noise_` to that of piece p. It stays the same object if the figures are the same.
void PieceWriter::share_noise(const Refined* refined, std::size_t count, std::size_t p)
{
    std::vector<Noise> noises;
    noises.reserve(count);
    for (std::size_t c = 0; c < count; ++c) {
        noises.push_back(scaled(refined[c].noise, refined[c].noise_factors[p]));
    }
    Noise noise = stacked(noises);
    const Noise* const last = refined_noise_.get();
    if (last == nullptr || last->tx_evm != noise.tx_evm || last->var != noise.var ||
        last->cov != noise.cov) {
        refined_noise_ = std::make_shared<const Noise>(std::move(noise));
    }
}

void PieceWriter::add_refined(const Window& window, const Refined* refined, int piece_length)
{
    const std::size_t count = window.channels.size();
    const std::size_t pieces = refined[0].channels.size();
    const std::size_t first = window.is_held ? 0 : pieces - 1;
    for (std::size_t p = first; p < pieces; ++p) {
        const auto has_new_factor = [p](const Refined& each) {
            return each.noise_factors[p] != each.noise_factors[p - 1];
        };
        if (p == first || std::any_of(refined, refined + count, has_new_factor)) {
            share_noise(refined, count, p);
        }
        Piece& piece = window.is_held ? queue.emplace_back() : late_.emplace();
        piece.start = window.start + p * piece_length;
        piece.begins_interval = window.is_held && window.begins_interval && p == 0;
        piece.noise = refined_noise_;
        for (std::size_t c = 0; c < count; ++c) {
            const Rows& channel = refined[c].channels[p];
            piece.channels.insert(piece.channels.end(), channel.data(),
                                  channel.data() + channel.size());
        }
    }
    correction_.reset();
}

bool PieceWriter::add_late(std::uint64_t start)
{
    if (!late_) {
        return false;
    }
    queue.emplace_back(*std::exchange(late_, std::nullopt)).start = start;
    return true;
}

} // namespace gr::mzf::learning
