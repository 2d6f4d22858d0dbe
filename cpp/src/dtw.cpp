#include "ballisto/dtw.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "dtw_aligner.hpp"
#include "finite.hpp"

namespace ballisto::dtw {
namespace {

using detail::Aligner;
using detail::require;
using detail::Worker;
using std::size_t;

// Work is shared out, and DBA's sums are formed, in groups of this many series. It is a multiple
// of every lane count, so neither threads nor vector width change the order of a sum.
constexpr size_t kGroup = detail::kMostLanes;
// A batch's paths are kept for all its lanes at once; past this, one pair at a time needs less.
constexpr double kMostBatchedPathBytes = 256e6;

struct Lengths {
  size_t shortest, longest;
};

template <class T>
Lengths check_series(const Series<T>* series, size_t count, size_t channels) {
  Lengths lengths{size_t(-1), 0};
  for (const Series<T>* s = series; s != series + count; ++s) {
    require(s->data && s->samples > 0 && s->channels > 0, "a series must not be empty");
    require(s->channels == channels, "the series must have the same number of channels");
    detail::require_memory(double(s->samples) * double(channels) * sizeof(T), "a series",
                           "check its size");
    require(detail::all_finite(s->data, s->samples * channels), "a series must be finite");
    lengths = {std::min(lengths.shortest, s->samples), std::max(lengths.longest, s->samples)};
  }
  return lengths;
}

// Checks the input, and returns about how many cells the largest pair has.
template <class T>
double check(const Series<T>* xs, size_t x_count, const Series<T>* ys, size_t y_count,
             const Options& options) {
  const Lengths n = check_series(xs, x_count, xs->channels);
  const Lengths m = xs == ys ? n : check_series(ys, y_count, xs->channels);
  require(options.steps != Steps::itakura ||
              (n.longest - 1 <= 2 * (m.shortest - 1) && m.longest - 1 <= 2 * (n.shortest - 1)),
          "Itakura steps cannot join series whose lengths differ more than twofold");
  const size_t spread = std::max(n.longest, m.longest) - std::min(n.shortest, m.shortest);
  return double(n.longest) *
         std::min(double(m.longest), 2 * double(options.band) + double(spread) + 1);
}

template <class T>
T to_distance(T total, const Options& options) {
  return options.cost == Cost::squared ? std::sqrt(total) : total;
}

// How unlike two series are, judged by a few of their values.
template <class T>
double unlikeness(Series<T> a, Series<T> b) {
  const size_t size = std::min(a.samples, b.samples) * a.channels;
  double sum = 0;
  for (size_t k = 0; k < size; k += size / 64 + 1) sum += std::abs(double(a.data[k]) - b.data[k]);
  return sum;
}

// A vector's lanes all run as long as the longest, and keep every cell that one of them needs. So
// the series are put in order of length, and then of their unlikeness to an extreme one.
template <class T>
struct Sorted {
  std::vector<size_t> order;
  std::vector<Series<T>> series;

  explicit Sorted(const std::vector<Series<T>>& xs) : order(xs.size()) {
    std::vector<double> keys(xs.size());
    for (int pass = 0; pass < 2; ++pass) {
      const Series<T> pivot = xs[size_t(std::max_element(keys.begin(), keys.end()) - keys.begin())];
      for (size_t k = 0; k < xs.size(); ++k) keys[k] = unlikeness(xs[k], pivot);
    }
    std::iota(order.begin(), order.end(), size_t(0));
    std::stable_sort(order.begin(), order.end(), [&](size_t a, size_t b) {
      return std::pair(xs[a].samples, keys[a]) < std::pair(xs[b].samples, keys[b]);
    });
    series.reserve(xs.size());
    for (const size_t index : order) series.push_back(xs[index]);
  }

  size_t groups() const { return (series.size() + kGroup - 1) / kGroup; }

  // Loads a group into the aligner, up to `lanes` series at a time, and calls use(first, count).
  template <class Use>
  void load_group(size_t group, Aligner<T>& aligner, size_t lanes, Use&& use) const {
    const size_t stop = std::min((group + 1) * kGroup, series.size());
    for (size_t first = group * kGroup, count; first < stop; first += count) {
      count = std::min(lanes, stop - first);
      // Stacking one pair's lanes beats a vector that is half idle.
      size_t samples = 0;
      for (size_t k = first; k < first + count; ++k) samples += series[k].samples;
      if (2 * samples <= lanes * series[first + count - 1].samples) count = 1;
      aligner.load(&series[first], count);
      use(first, count);
    }
  }
};

template <class T>
std::vector<Aligner<T>> make_aligners(int threads, const Options& options, bool trace) {
  std::vector<Aligner<T>> aligners;
  for (int k = 0; k < threads; ++k) aligners.emplace_back(options, trace);
  return aligners;
}

template <class T>
Aligner<T> run_pair(Series<T> x, Series<T> y, const Options& options, const Execution& execution,
                    bool trace) {
  check(&x, 1, &y, 1, options);
  Aligner<T> aligner(options, trace);
  Worker worker(0, execution);
  aligner.load(&y, 1);
  aligner.run(x, worker);
  return aligner;
}

// Adds each sample of y, and a count of 1, to the row of `tally` that it is matched to. A number of
// Channels other than 0 unrolls the loop.
template <size_t Channels, class T>
void add_path(const Aligner<T>& aligner, size_t k, const T* y, size_t channels, double* tally) {
  aligner.trace(k, [=](ptrdiff_t i, ptrdiff_t j) {
    const size_t count = Channels ? Channels : channels;
    double* sums = tally + size_t(i) * (count + 1);
    for (size_t c = 0; c < count; ++c) sums[c] += y[size_t(j) * count + c];
    sums[count] += 1;
  });
}

}  // namespace

template <class T>
T distance(Series<T> x, Series<T> y, const Options& options, const Execution& execution) {
  return to_distance(run_pair(x, y, options, execution, false).total(0), options);
}

template <class T>
Alignment<T> align(Series<T> x, Series<T> y, const Options& options, const Execution& execution) {
  const Aligner<T> aligner = run_pair(x, y, options, execution, true);
  Alignment<T> result{to_distance(aligner.total(0), options), {}};
  result.path.reserve(x.samples + y.samples);
  aligner.trace(0, [&](ptrdiff_t i, ptrdiff_t j) { result.path.push_back({i, j}); });
  std::reverse(result.path.begin(), result.path.end());
  return result;
}

template <class T>
void pairwise(const std::vector<Series<T>>& xs, const std::vector<Series<T>>& ys, T* out,
              const Options& options, const Execution& execution) {
  if (xs.empty() || ys.empty()) return;
  require(out, "out must not be null");
  const double cells = check(xs.data(), xs.size(), ys.data(), ys.size(), options);
  const bool mirrored = &xs == &ys && options.steps != Steps::itakura;
  const Sorted<T> rows(xs), columns(ys);

  const size_t items = rows.groups() * columns.groups();
  const int threads =
      detail::plan_threads(execution, items, 0.2 * cells * double(xs.size()) * double(ys.size()));
  auto aligners = make_aligners<T>(threads, options, false);
  detail::parallel_for(items, threads, execution, [&](size_t item, Worker& worker) {
    const size_t top = item / columns.groups() * kGroup, group = item % columns.groups();
    if (mirrored && top > group * kGroup) return;
    Aligner<T>& aligner = aligners[size_t(worker.index())];
    columns.load_group(group, aligner, aligner.lanes(), [&](size_t first, size_t count) {
      const size_t stop = std::min(top + kGroup, mirrored ? first + count - 1 : xs.size());
      for (size_t row = top; row < stop; ++row) {
        aligner.run(rows.series[row], worker);
        for (size_t k = 0; k < count; ++k) {
          const size_t i = rows.order[row], j = columns.order[first + k];
          out[i * ys.size() + j] = to_distance(aligner.total(k), options);
          if (mirrored) out[j * ys.size() + i] = out[i * ys.size() + j];
        }
      }
    });
  });
  for (size_t i = 0; mirrored && i < xs.size(); ++i) out[i * xs.size() + i] = 0;
}

template <class T>
Barycenter<T> barycenter(const std::vector<Series<T>>& xs, Series<T> start, size_t iterations,
                         const Options& options, const Execution& execution) {
  require(!xs.empty(), "there must be at least one series to average");
  const double cells = check(&start, 1, xs.data(), xs.size(), options);
  detail::require_memory(8 * double(iterations), "the list of costs", "use fewer iterations");
  const Sorted<T> sorted(xs);
  const size_t length = start.samples, channels = start.channels;
  Barycenter<T> result{{start.data, start.data + length * channels}, {}};

  const int threads =
      detail::plan_threads(execution, sorted.groups(), 0.3 * cells * double(xs.size()));
  auto aligners = make_aligners<T>(threads, options, true);
  const bool batched = cells * sizeof(detail::Choices<T>) <= kMostBatchedPathBytes;

  // A tally holds, for each sample, the channels' sums and their count; and last, the cost.
  // Groups run a wave at a time, so memory does not grow with their number.
  const size_t width = channels + 1, size = length * width + 1;
  const size_t wave = std::min(sorted.groups(), threads == 1 ? 1 : 16 * size_t(threads));
  std::vector<double> tallies(wave * size), sum(size);

  const auto tally_group = [&](size_t group, Worker& worker) {
    double* tally = &tallies[group % wave * size];
    std::fill_n(tally, size, 0.0);
    Aligner<T>& aligner = aligners[size_t(worker.index())];
    const size_t lanes = batched ? aligner.lanes() : 1;
    sorted.load_group(group, aligner, lanes, [&](size_t first, size_t count) {
      aligner.run({result.average.data(), length, channels}, worker);
      for (size_t k = 0; k < count; ++k) {
        const T* y = sorted.series[first + k].data;
        if (channels == 1) {
          add_path<1>(aligner, k, y, channels, tally);
        } else if (channels == 3) {
          add_path<3>(aligner, k, y, channels, tally);
        } else {
          add_path<0>(aligner, k, y, channels, tally);
        }
        tally[size - 1] += aligner.total(k);
      }
    });
  };

  Worker caller(0, execution);
  for (size_t iteration = 0; iteration < iterations; ++iteration) {
    std::fill(sum.begin(), sum.end(), 0.0);
    for (size_t first = 0; first < sorted.groups(); first += wave) {
      caller.checkpoint();
      const size_t groups = std::min(wave, sorted.groups() - first);
      // The ends of the order hold the odd series, which prune worst. With those first, the
      // threads finish closer together.
      detail::parallel_for(groups, threads, execution, [&](size_t item, Worker& worker) {
        tally_group(first + (item % 2 ? item / 2 : groups - 1 - item / 2), worker);
      });
      for (size_t group = 0; group < groups; ++group) {
        for (size_t k = 0; k < size; ++k) sum[k] += tallies[group * size + k];
      }
    }
    for (size_t i = 0; i < length; ++i) {
      for (size_t c = 0; c < channels; ++c) {
        result.average[i * channels + c] = T(sum[i * width + c] / sum[i * width + channels]);
      }
    }
    result.costs.push_back(sum.back());
  }
  return result;
}

#define BALLISTO_INSTANTIATE(T)                                                            \
  template T distance(Series<T>, Series<T>, const Options&, const Execution&);             \
  template Alignment<T> align(Series<T>, Series<T>, const Options&, const Execution&);     \
  template void pairwise(const std::vector<Series<T>>&, const std::vector<Series<T>>&, T*, \
                         const Options&, const Execution&);                                \
  template Barycenter<T> barycenter(const std::vector<Series<T>>&, Series<T>, size_t,      \
                                    const Options&, const Execution&);
BALLISTO_INSTANTIATE(float)
BALLISTO_INSTANTIATE(double)

}  // namespace ballisto::dtw
