#include "geometry.hpp"

#include <cstring>
#include <limits>
#include <random>
#include <stdexcept>
#include <vector>

#include "check.hpp"

using namespace ballisto;
using Values = std::vector<double>;
using std::size_t;

namespace {

struct Problem {
  size_t levels, orders, half, channels, inner;
  Values taps{}, floors{}, x{}, lengths{}, vectors{};

  geometry::Derivatives derivatives() const {
    return {levels, orders, half, taps.data(), floors.data()};
  }

  void fill(std::mt19937& random) {
    std::normal_distribution<double> normal;
    taps.resize(orders * (half + 1));
    floors.assign(orders, 1e-14);
    x.resize((inner + 2 * geometry::reach(derivatives())) * channels);
    for (double& value : taps) value = normal(random);
    for (size_t k = 0; k < orders; k += 2) taps[k * (half + 1)] = 0;
    for (double& value : x) value = normal(random);
  }

  void run(int threads, bool with_vectors = true) {
    lengths.assign(orders * inner, -1);
    vectors.assign(inner * orders * channels, -1);
    geometry::frames(x.data(), x.size() / channels, channels, derivatives(), lengths.data(),
                     with_vectors ? vectors.data() : nullptr, {threads, {}});
  }

  // All the stages of derivative k as one plain filter.
  Values filter(size_t k) const {
    Values whole(((2 * half) << levels) + 1);
    for (size_t t = 0; t <= half; ++t) {
      whole[(half - t) << levels] = (k % 2 ? 1 : -1) * taps[k * (half + 1) + t];
      whole[(half + t) << levels] = taps[k * (half + 1) + t];
    }
    const double binomial[] = {1, 4, 6, 4, 1};
    for (size_t level = 0; level < levels; ++level) {
      Values wider(whole.size() + (size_t(4) << level));
      for (size_t i = 0; i < whole.size(); ++i) {
        for (size_t j = 0; j < 5; ++j) wider[i + (j << level)] += whole[i] * binomial[j] / 16;
      }
      whole = wider;
    }
    return whole;
  }
};

double dot(const double* a, const double* b, size_t count) {
  double sum = 0;
  for (size_t i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// QR factors with a positive diagonal are unique, so their defining properties settle them.
void results_are_the_qr_factors_of_the_derivatives() {
  std::mt19937 random(1);
  for (size_t trial = 0; trial < 60; ++trial) {
    const size_t channels = 1 + random() % 6;
    Problem p{random() % 3, 1 + random() % channels, 4 + random() % 3, channels,
              trial < 40 ? trial + 1 : 210 + trial};
    p.fill(random);
    p.run(1, false);
    const Values alone = p.lengths;
    p.run(1);
    for (size_t k = 0; k < p.orders; ++k) {
      const Values filter = p.filter(k);
      for (size_t i = 0; i < p.inner; ++i) {
        Values derivative(channels);
        for (size_t t = 0; t < filter.size(); ++t) {
          for (size_t c = 0; c < channels; ++c) {
            derivative[c] += filter[t] * p.x[(i + t) * channels + c];
          }
        }
        const double* frame = &p.vectors[i * p.orders * channels];
        const double* own = frame + k * channels;
        CHECK(p.lengths[k * p.inner + i] > 0);
        CHECK(near(p.lengths[k * p.inner + i], dot(own, derivative.data(), channels), 1e-9));
        CHECK(near(p.lengths[k * p.inner + i], alone[k * p.inner + i], 1e-9));
        double spanned = 0;
        for (size_t j = 0; j <= k; ++j) {
          CHECK(near(dot(frame + j * channels, own, channels), j == k, 1e-12));
          spanned += std::pow(dot(frame + j * channels, derivative.data(), channels), 2);
        }
        CHECK(near(spanned, dot(derivative.data(), derivative.data(), channels), 1e-9));
      }
    }
  }
}

void threads_and_levels_change_no_bit() {
  static Values first;
  std::mt19937 random(2);
  Problem p{1, 3, 4, 12, 20011};
  p.fill(random);
  for (const int threads : {1, 3}) {
    p.run(threads, false);
    if (first.empty()) first = p.lengths;
    CHECK(std::memcmp(first.data(), p.lengths.data(), first.size() * sizeof(double)) == 0);
  }
}

void a_constant_has_no_frame_and_a_gap_stays_within_reach() {
  std::mt19937 random(3);
  Problem p{1, 2, 3, 2, 100};
  p.fill(random);
  p.x.assign(p.x.size(), 7.0);
  const size_t reach = geometry::reach(p.derivatives());
  p.x[2 * (50 + reach)] = std::numeric_limits<double>::infinity();
  p.run(1);
  for (size_t i = 0; i < 2 * p.inner; ++i) {
    const bool spoilt = i % p.inner + reach >= 50 && i % p.inner <= 50 + reach;
    CHECK(spoilt ? std::isnan(p.lengths[i]) : p.lengths[i] == 0);
  }
  for (const double value : p.vectors) CHECK(std::isnan(value));
}

void bad_shapes_are_refused() {
  std::mt19937 random(4);
  Problem p{0, 3, 2, 2, 5};
  p.fill(random);
  CHECK_THROWS(std::invalid_argument, p.run(1));
  p.orders = 2;
  p.levels = 3;
  CHECK_THROWS(std::invalid_argument, p.run(1));
  p.levels = 70;
  CHECK_THROWS(std::invalid_argument, p.run(1));
}

}  // namespace

int main() {
  return run_at_each_level(
      {results_are_the_qr_factors_of_the_derivatives, threads_and_levels_change_no_bit,
       a_constant_has_no_frame_and_a_gap_stays_within_reach, bad_shapes_are_refused});
}
