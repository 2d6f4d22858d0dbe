// Finds the R peaks of a made-up ECG as it streams in, then averages and models the vibration
// that follows them.
#include <ballisto/ar.hpp>
#include <ballisto/dtw.hpp>
#include <ballisto/ecg.hpp>
#include <cmath>
#include <cstdio>
#include <vector>

int main() {
  constexpr double fs = 200;
  constexpr std::size_t period = 160, count = 30, chunk = 50;
  std::vector<double> lead(period * count), vibration(lead.size());
  for (std::size_t n = 0; n < lead.size(); ++n) {
    const double t = (double(n % period) - period / 2) / fs;
    lead[n] = std::exp(-std::pow(t / 0.015, 2));
    vibration[n] = std::exp(-std::pow((t - 0.15) / 0.08, 2)) * std::sin(120 * t);
  }

  ballisto::ecg::Detector detector(fs);
  std::vector<ballisto::ecg::Beat> beats;
  for (std::size_t n = 0; n < lead.size(); n += chunk) detector.push(&lead[n], chunk, beats);
  detector.flush(beats);

  std::vector<ballisto::dtw::Series<double>> cycles;
  for (std::size_t k = 1; k < beats.size(); ++k) {
    const auto first = std::size_t(std::lround(beats[k - 1].time * fs));
    cycles.push_back({&vibration[first], std::size_t(std::lround(beats[k].time * fs)) - first});
  }
  const ballisto::dtw::Options paper{ballisto::dtw::Cost::slope, ballisto::dtw::Steps::itakura};
  const auto average = ballisto::dtw::barycenter(cycles, cycles.at(0), 3, paper).average;
  const auto model = ballisto::ar::time_varying(average.data(), average.size());

  std::printf("%zu beats, an average of %zu samples, %zu frames (%s)\n", beats.size(),
              average.size(), model.power.size(), ballisto::simd_level());
  return beats.size() == count && average.size() == period ? 0 : 1;
}
