#include "ballisto/ecg.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <random>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "ecg_lanes.hpp"
#include "ecg_weights.hpp"

namespace {

using namespace ballisto::detail;
using ballisto::ecg::Beat;
using ballisto::ecg::detect;
using ballisto::ecg::Detector;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

double beat_time(int beat) { return 0.5 + 0.8 * beat + 0.03 * std::sin(beat); }

// R and T waves as Gaussians, in uniform noise.
std::vector<double> heart(double fs, int beats, double noise) {
  std::mt19937 random(1);
  std::vector<double> x(std::size_t((0.8 * beats + 0.4) * fs));
  for (double& value : x) value = noise * (double(random() % 2001) / 1000 - 1);
  for (int beat = 0; beat < beats; ++beat) {
    const double time = beat_time(beat);
    for (auto i = std::size_t((time - 0.1) * fs); i < std::size_t((time + 0.5) * fs); ++i) {
      const double r = (double(i) / fs - time) / 0.011, t = (double(i) / fs - time - 0.27) / 0.05;
      x[i] += std::exp(-0.5 * r * r) + 0.3 * std::exp(-0.5 * t * t);
    }
  }
  return x;
}

bool identical(const std::vector<Beat>& a, const std::vector<Beat>& b) {
  return a.size() == b.size() &&
         (a.empty() || std::memcmp(a.data(), b.data(), a.size() * sizeof(Beat)) == 0);
}

std::vector<float> random_floats(std::mt19937& random, int count) {
  std::vector<float> values(static_cast<std::size_t>(count));
  for (float& value : values) value = float(random() % 20001) / 10000 - 1;
  return values;
}

void beats_lie_on_the_r_peaks() {
  for (const double fs : {50.0, 100.0, 179.9, 240.0, 360.0, 499.31, 2000.0}) {
    const auto x = heart(fs, 30, 0);
    const auto beats = detect(x.data(), x.size(), fs);
    CHECK(beats.size() == 30 && std::isnan(beats[0].interval));
    for (std::size_t i = 0; i < beats.size(); ++i) {
      CHECK(std::fabs(beats[i].time - beat_time(int(i))) < 0.2 / fs);
      CHECK(i == 0 || beats[i].interval == beats[i].time - beats[i - 1].time);
    }
  }
}

void chunks_and_vector_levels_change_nothing() {
  static std::vector<Beat> first_level;
  std::vector<Beat> all;
  std::mt19937 random(2);
  for (const double fs : {77.0, 250.0, 360.0}) {
    auto x = heart(fs, 60, 0.3);
    std::fill_n(x.begin() + 1500, 300, kNaN);
    x[3000] = std::numeric_limits<double>::infinity();
    const auto whole = detect(x.data(), x.size(), fs);
    CHECK(whole.size() > 40);
    Detector detector(fs);
    for (const unsigned most : {3u, 40u, 3000u}) {
      std::vector<Beat> beats;
      for (std::size_t at = 0, count; at < x.size(); at += count) {
        count = std::min<std::size_t>(random() % most, x.size() - at);
        const std::size_t known = beats.size();
        detector.push(x.data() + at, count, beats);
        CHECK(beats.size() == known || double(at) / fs - beats[known].time < Detector::latency);
      }
      detector.flush(beats);
      CHECK(identical(beats, whole));
    }
    all.insert(all.end(), whole.begin(), whole.end());
  }
  if (first_level.empty()) first_level = all;
  CHECK(identical(all, first_level));
}

void any_bits_give_rising_times_inside_the_signal() {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 24; ++trial) {
    const double fs = 50 + double(random() % 5000) / 10;
    auto x = heart(fs, int(random() % 40), 0.1);
    for (double& value : x) {
      const auto bits = random();
      if (random() % (1u << trial % 12) == 0) std::memcpy(&value, &bits, sizeof value);
    }
    double last = -1e-9;
    for (const Beat& beat : detect(x.data(), x.size(), fs)) {
      CHECK(beat.time > last && beat.time * fs <= double(x.size()));
      CHECK(beat.quality >= 0 && beat.quality <= 1);
      last = beat.time;
    }
  }
}

void a_match_is_the_correlation_at_the_best_shift() {
  const EcgLanes& lanes = BALLISTO_TABLE(ecg_lanes);
  std::mt19937 random(4);
  for (int shift = -4; shift < 4; ++shift) {
    auto signal = random_floats(random, 32);
    float shape[kEcgShape] = {};
    lanes.blend(shape, signal.data() + 16 + shift, 3, 1);
    const auto noise = random_floats(random, 32);
    for (std::size_t i = 0; i < 32; ++i) signal[i] += 0.3f * noise[i];
    double product = 0, energy = 0;
    for (int j = 0; j < kEcgShape; ++j) {
      const double value = signal[std::size_t(4 + shift + j)];
      product += shape[j] * value;
      energy += value * value;
    }
    const EcgMatch match = lanes.match(shape, signal.data() + 16, 0.5f);
    CHECK(match.shift == shift && near(match.correlation, product / std::sqrt(energy), 1e-5));
  }
}

void the_network_is_plain_matrix_products() {
  std::mt19937 random(5);
  const auto weights = random_floats(random, int(std::size(kEcgThousandths)));
  const auto part = random_floats(random, kEcgInputs);
  const std::vector<float> rest(kEcgInputs, 2);
  std::vector<double> values;
  for (const float value : part) values.push_back(value / (value + 2.0));
  std::size_t at = 0;
  for (const int outputs : {kEcgFirst, kEcgSecond, 1}) {
    std::vector<double> next(static_cast<std::size_t>(outputs));
    values.push_back(1);
    for (const double value : values) {
      for (double& sum : next) sum += value * weights[at++];
    }
    for (double& sum : next) sum = outputs > 1 ? std::max(sum, 0.0) : sum;
    values = next;
  }
  CHECK(at == weights.size());
  CHECK(near(BALLISTO_TABLE(ecg_lanes).network(weights.data(), part.data(), rest.data()), values[0],
             1e-4));
}

void bad_arguments_are_refused() {
  for (const double fs : {0.0, 49.0, 2e5, kNaN}) CHECK_THROWS(std::invalid_argument, Detector{fs});
  CHECK_THROWS(std::invalid_argument, detect(nullptr, 1, 250));
  CHECK(detect(nullptr, 0, 250).empty());
}

void a_pause_is_an_interval_and_a_flat_lead_is_none() {
  const auto noise = heart(250, 30, 0.02), clean = heart(250, 30, 0);
  for (const bool flat : {false, true}) {
    // Beats 10 to 13 are taken out.
    auto x = noise;
    for (auto i = std::size_t(250 * (beat_time(10) - 0.15)); i < 250 * (beat_time(14) - 0.15); ++i)
      x[i] = flat ? 0 : x[i] - clean[i];
    const auto beats = detect(x.data(), x.size(), 250);
    CHECK(beats.size() == 26 && beats[10].quality > 0.9);
    CHECK(flat ? std::isnan(beats[10].interval)
               : std::fabs(beats[10].interval - (beat_time(14) - beat_time(9))) < 0.004);
  }
}

void hum_moves_no_beat_whatever_the_chunks() {
  auto x = heart(500, 30, 0.01);
  const auto clean = detect(x.data(), x.size(), 500);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] += std::sin(0.6283185 * double(i));
  Detector detector(500);
  std::vector<Beat> beats;
  for (std::size_t at = 0; at < x.size(); at += 75)
    detector.push(x.data() + at, std::min<std::size_t>(75, x.size() - at), beats);
  detector.flush(beats);
  CHECK(beats.size() == clean.size());
  for (std::size_t i = 1; i < std::min(beats.size(), clean.size()); ++i)
    CHECK(std::fabs(beats[i].time - clean[i].time) < 0.001);
}

}  // namespace

int main() {
  return run_at_each_level(
      {beats_lie_on_the_r_peaks, chunks_and_vector_levels_change_nothing,
       any_bits_give_rising_times_inside_the_signal, a_pause_is_an_interval_and_a_flat_lead_is_none,
       hum_moves_no_beat_whatever_the_chunks, a_match_is_the_correlation_at_the_best_shift,
       the_network_is_plain_matrix_products, bad_arguments_are_refused});
}
