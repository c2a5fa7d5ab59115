// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels/ep_plain.h"

#include "detection/kernels/ep_schedule.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::mzf
{
namespace
{

using Row = std::vector<double>;

double part(std::complex<double> value, int axis)
{
    return axis == 0 ? value.real() : value.imag();
}

/// Gauss-Jordan, which a positive definite matrix needs no pivoting for.
void invert_in_place(std::vector<Row>& matrix)
{
    for (std::size_t k = 0; k < matrix.size(); ++k) {
        const double pivot = std::exchange(matrix[k][k], 1.0);
        for (double& entry : matrix[k]) {
            entry /= pivot;
        }
        for (std::size_t i = 0; i < matrix.size(); ++i) {
            const double share = i == k ? 0 : std::exchange(matrix[i][k], 0.0);
            for (std::size_t j = 0; j < matrix.size(); ++j) {
                matrix[i][j] -= share * matrix[k][j];
            }
        }
    }
}

/// An amplitude x costs precision x^2 / 2 - pull x.
struct Gaussian {
    double precision = 0, pull = 0;
};

struct Moments {
    double mean = 0, variance = 0;
};

class PlainPropagation
{
public:
    PlainPropagation(const StreamAlphabets& alphabets, const CellCosts& priors)
        : alphabets_(alphabets), priors_(priors), axes_(alphabets.axes()),
          size_(axes_ * static_cast<int>(priors.size())), sites_(size_), cavities_(size_)
    {
    }

    CellCosts run(const std::complex<double>* z,
                  const std::function<std::complex<double>(int, int)>& gram)
    {
        for (int i = 0; i < size_; ++i) {
            observed_.push_back(part(z[i / axes_], i % axes_));
            gram_.emplace_back();
            for (int j = 0; j < size_; ++j) {
                const std::complex<double> unit = j % axes_ == 0 ? 1 : std::complex<double>(0, 1);
                gram_[i].push_back(part(gram(i / axes_, j / axes_) * unit, i % axes_));
            }
            const auto [mean, variance] = moments(i, 0);
            const double precision = std::min(1 / variance, ep::kSurest * gram_[i][i] + vaguest(i));
            sites_[i] = {precision, precision * mean};
        }
        for (const ep::Round& round : ep::kRounds) {
            const std::vector<Moments> solved = solve();
            for (int i = 0; i < size_; ++i) {
                refit(i, solved[i], round);
            }
        }
        solve();
        CellCosts costs;
        for (int k = 0; k < size_ / axes_; ++k) {
            costs.push_back(cavity_costs(k));
        }
        return costs;
    }

private:
    double vaguest(int i) const { return 1 / alphabets_[i / axes_].axis_energy(); }

    /// Finds the cavities too.
    std::vector<Moments> solve()
    {
        std::vector<Row> covariance = gram_;
        for (int i = 0; i < size_; ++i) {
            covariance[i][i] += sites_[i].precision;
        }
        invert_in_place(covariance);
        std::vector<Moments> solved(size_);
        for (int i = 0; i < size_; ++i) {
            auto& [mean, variance] = solved[i];
            for (int j = 0; j < size_; ++j) {
                mean += covariance[i][j] * (observed_[j] + sites_[j].pull);
            }
            variance = covariance[i][i];
            cavities_[i] = {std::max(1 / variance - sites_[i].precision, 0.0),
                            mean / variance - sites_[i].pull};
        }
        return solved;
    }

    void refit(int i, Moments solved, ep::Round round)
    {
        const Moments tilted = moments(i, round.temper);
        const double mean = solved.mean + round.step * (tilted.mean - solved.mean);
        const double variance = solved.variance + round.step * (tilted.variance - solved.variance);
        const auto [precision, pull] = cavities_[i];
        const double both = std::min(1 / variance, ep::kSurest * precision + vaguest(i));
        const double site = std::max(both - precision, ep::kLeastSure * vaguest(i));
        sites_[i] = {site, (site + precision) * mean - pull};
    }

    Row cavity_costs(int k) const
    {
        Row costs;
        for (const std::complex<double> place : alphabets_[k].places()) {
            costs.push_back(0);
            for (int axis = 0; axis < axes_; ++axis) {
                const auto [precision, pull] = cavities_[k * axes_ + axis];
                costs.back() += (precision * part(place, axis) / 2 - pull) * part(place, axis);
            }
        }
        return costs;
    }

    Moments moments(int i, double temper) const
    {
        const int k = i / axes_;
        Row costs = cavity_costs(k);
        for (std::size_t cell = 0; cell < costs.size(); ++cell) {
            costs[cell] = temper * costs[cell] + priors_[k][cell];
        }
        const double least = *std::min_element(costs.begin(), costs.end());
        double mass = 0;
        double sum = 0;
        double energy = 0;
        for (std::size_t cell = 0; cell < costs.size(); ++cell) {
            const double chance = std::exp(least - costs[cell]);
            const double amplitude = part(alphabets_[k].places()[cell], i % axes_);
            mass += chance;
            sum += chance * amplitude;
            energy += chance * amplitude * amplitude;
        }
        return {sum / mass, std::max(energy / mass - sum * sum / mass / mass, 1e-30)};
    }

    const StreamAlphabets& alphabets_;
    const CellCosts& priors_;
    const int axes_, size_;
    std::vector<Row> gram_;
    Row observed_;
    std::vector<Gaussian> sites_, cavities_;
};

} // namespace

CellCosts propagate_plainly(const StreamAlphabets& alphabets, const std::complex<double>* z,
                            const std::function<std::complex<double>(int, int)>& gram,
                            const CellCosts& priors)
{
    return PlainPropagation(alphabets, priors).run(z, gram);
}

} // namespace gr::mzf
