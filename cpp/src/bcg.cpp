#include "bcg.hpp"

#include <algorithm>
#include <cmath>

#include "bcg_lanes.hpp"
#include "require.hpp"

namespace ballisto::bcg {

using detail::require;
using std::size_t;

void resample(const double* x, size_t size, const double* phases, size_t phase_count, size_t width,
              double first, double step, double* y, size_t count) {
  require(phase_count > 0 && width > 0 && width % 4 == 0,
          "phases must hold at least one filter, of a multiple of 4 taps");
  require(first >= 0 && step > 0, "first must be at least 0, and step above 0");
  if (count == 0) return;
  const double scale = double(phase_count);
  const double ticks = std::floor((first + double(count - 1) * step) * scale + 0.5);
  require(ticks < 1e15 && std::floor(ticks / scale) + double(width) <= double(size),
          "the last filter must end within x");
  BALLISTO_TABLE(bcg_table).resample(x, phases, phase_count, width, first, step, y, count);
}

void level(const float* row, const double* floors, size_t cells, size_t reach, double burst,
           float* y) {
  require(burst > 0, "burst must be above 0");
  // `power` has a zero at each end. The others are running totals.
  std::vector<double> power(cells + 2), roots(cells + 1), live(cells + 1);
  BALLISTO_TABLE(bcg_table).cell_powers(row, cells, power.data() + 1);
  for (size_t c = 0; c < cells; ++c) {
    if (std::isinf(floors[c])) power[c + 1] = 0;
    roots[c + 1] = roots[c] + std::sqrt(power[c + 1]);
    live[c + 1] = live[c] + !std::isinf(floors[c]);
  }
  for (size_t c = 0; c < cells; ++c) {
    const size_t first = c - std::min(c, reach), end = c + std::min(cells - 1 - c, reach) + 1;
    const double slow = (roots[end] - roots[first]) / std::max(live[end] - live[first], 1.0);
    const double fast = (power[c] + power[c + 1] + power[c + 2]) * (1 / (3 * burst));
    const float gain = float(1 / std::sqrt(std::max(slow * slow, fast) + floors[c]));
    for (size_t k = c * kCell; k < (c + 1) * kCell; ++k) y[k] = gain * row[k];
  }
}

void correlate(const float* rows, size_t row_count, size_t size, const float* taps, size_t length,
               float* y) {
  require(length > 0 && length <= size, "taps must be neither empty nor longer than the rows");
  BALLISTO_TABLE(bcg_table).correlate(rows, row_count, size, taps, length, y);
}

void fold(const float* rows, size_t row_count, size_t size, const std::int64_t* starts,
          size_t count, size_t length, double* sums, double* energies) {
  for (size_t i = 0; i < count; ++i) {
    require(starts[i] >= (i ? starts[i - 1] : 0) && length <= size &&
                size_t(starts[i]) <= size - length,
            "starts must rise, and each stretch must lie within the rows");
  }
  std::fill_n(sums, row_count * length, 0.0);
  const auto accumulate = BALLISTO_TABLE(bcg_table).accumulate;
  for (size_t r = 0; r < row_count; ++r) {
    for (size_t i = 0; i < count; ++i) {
      const size_t room = i + 1 < count ? size_t(starts[i + 1] - starts[i]) : length;
      energies[r * count + i] =
          accumulate(rows + r * size + starts[i], std::min(length, room), sums + r * length);
    }
  }
}

Peaks peaks(const float* score, size_t size, double least) {
  Peaks found;
  // Gathered without a branch, which noise would make unpredictable.
  found.samples.resize(size / 2 + 1);
  size_t count = 0;
  for (size_t i = 1; i + 1 < size; ++i) {
    found.samples[count] = std::int64_t(i);
    count += (score[i] > least) & (score[i] > score[i - 1]) & (score[i] >= score[i + 1]);
  }
  found.samples.resize(count);
  found.positions.reserve(count);
  found.heights.reserve(count);
  for (const std::int64_t i : found.samples) {
    const double left = score[i - 1], top = score[i], right = score[i + 1];
    const double shift = 0.5 * (left - right) / ((left - top) + (right - top));
    found.positions.push_back(double(i) + shift);
    found.heights.push_back(top - 0.25 * (left - right) * shift);
  }
  return found;
}

namespace {

constexpr double kShortest = 0.25, kLongest = 2.6;
constexpr double kLinks = 100;   // A link needs one part in this many of its candidate's weight.
constexpr double kFaint = 1e-5;  // A candidate this much lighter than a rival leads nowhere.
constexpr double kHuge = 1e100;

double density(double interval, double centre, double width) {
  const double product = 3 * width * width * centre;
  const double sum = product * interval + (interval - centre) * (interval - centre);
  return 0.3676 / width * product * product * interval / (sum * sum);
}

struct Link {
  size_t source;
  double span;
  double share;    // Of the weight of the candidate that it leads to.
  double density;  // The prior of `span`, over all the ways to `source`.
  double flow;     // Probability that comes back through a steady next interval.
};

struct Node {
  double weight;  // Of all chains that end here.
  double opened;  // The share of it that opens a chain.
  double silent;  // Its share of the silence's weight when it joined that.
  // Probability that comes back whatever led here, and that needs this to open a chain.
  double unbound, begun;
  size_t first_link, end_link;
};

class Trellis {
 public:
  Trellis(const double* times, size_t count, const Prior& prior)
      : times_(times), prior_(prior), quiet_(1.5 * prior.period), nodes_(count) {
    links_.reserve(4 * count);
  }

  void forward(const double* odds) {
    size_t first = 0, last = 0;
    for (size_t i = 0; i < nodes_.size(); ++i) {
      while (times_[i] - times_[first] > kLongest) ++first;
      while (times_[i] - times_[last] >= kShortest) ++last;
      for (; times_[i] - times_[closed_] > quiet_; ++closed_) {
        const double leaving = nodes_[closed_].weight * prior_.toggle;
        silence_ += leaving;
        nodes_[closed_].silent = leaving / silence_;
      }
      nodes_[i].weight = connect(i, first, last) * odds[i];
      if (nodes_[i].weight > kHuge) {
        for (size_t j = std::min(first, closed_); j <= i; ++j) nodes_[j].weight *= 1 / kHuge;
        silence_ = std::max(silence_ * (1 / kHuge), 1e-150);
        evidence_ += std::log(kHuge);
      }
    }
  }

  // The probability flows back along the shares that the forward pass left.
  double backward(double* chance, double* link_chance, std::int64_t* before) {
    double total = silence_;
    for (size_t i = closed_; i < nodes_.size(); ++i) {
      const bool at_end = prior_.duration - times_[i] < quiet_;
      total += nodes_[i].unbound = nodes_[i].weight * (at_end ? 1 : prior_.toggle);
    }
    for (size_t i = closed_; i < nodes_.size(); ++i) nodes_[i].unbound /= total;
    double silence = silence_ / total;
    for (size_t i = nodes_.size(); i-- > 0;) {
      const Node& node = nodes_[i];
      chance[i] = node.begun + node.unbound * node.opened;
      silence += chance[i];
      link_chance[i] = 0;
      before[i] = -1;
      for (size_t l = node.first_link; l < node.end_link; ++l) {
        const double through = links_[l].flow + node.unbound * links_[l].share;
        chance[i] += through;
        if (through < 1e-9) continue;
        if (through > link_chance[i]) {
          link_chance[i] = through;
          before[i] = std::int64_t(links_[l].source);
        }
        hand_back(links_[l], through);
      }
      while (closed_ > 0 && (i == 0 || times_[i - 1] - times_[closed_ - 1] <= quiet_)) {
        Node& ended = nodes_[--closed_];
        ended.unbound += silence * ended.silent;
        silence -= silence * ended.silent;
      }
    }
    return evidence_ + std::log(total);
  }

 private:
  // Links candidate i to those of first..last - 1 that matter, and returns the weight reaching it.
  double connect(size_t i, size_t first, size_t last) {
    const double start = silence_ * (times_[i] < quiet_ ? 1 : prior_.toggle) / prior_.period;
    double total = start, heaviest = 0;
    for (size_t j = first; j < last; ++j) heaviest = std::max(heaviest, nodes_[j].weight);
    rivals_.clear();
    for (size_t j = first; j < last; ++j) {
      const Node& node = nodes_[j];
      if (node.weight <= kFaint * heaviest) continue;
      const double span = times_[i] - times_[j];
      const double loose = 1 - prior_.steadiness + prior_.steadiness * node.opened;
      double sum = loose * density(span, prior_.period, prior_.spread) + prior_.stray;
      for (size_t l = node.first_link; l < node.end_link; ++l) {
        sum += prior_.steadiness * links_[l].share * density(span, links_[l].span, prior_.jitter);
      }
      double inflow = node.weight * sum;
      const double lag = span * prior_.veto_rate + 0.5;
      if (lag < double(prior_.veto_size)) inflow *= prior_.veto[std::int64_t(lag)];
      rivals_.push_back({j, span, inflow, sum, 0});
      total += inflow;
    }
    Node& node = nodes_[i];
    double kept = start;
    node.first_link = links_.size();
    for (const Link& link : rivals_) {
      if (link.share * kLinks <= total) continue;
      links_.push_back(link);
      kept += link.share;
    }
    node.end_link = links_.size();
    for (size_t l = node.first_link; l < node.end_link; ++l) links_[l].share /= kept;
    node.opened = start / kept;
    return kept;
  }

  void hand_back(const Link& link, double probability) {
    Node& source = nodes_[link.source];
    const double part = probability / link.density, steady = part * prior_.steadiness;
    const double broad = density(link.span, prior_.period, prior_.spread);
    source.begun += steady * source.opened * broad;
    source.unbound += part * ((1 - prior_.steadiness) * broad + prior_.stray);
    for (size_t l = source.first_link; l < source.end_link; ++l) {
      links_[l].flow +=
          steady * links_[l].share * density(link.span, links_[l].span, prior_.jitter);
    }
  }

  const double* times_;
  const Prior& prior_;
  const double quiet_;
  std::vector<Node> nodes_;
  std::vector<Link> links_, rivals_;
  double silence_ = 1;   // The weight of all chains that have closed, and of none.
  size_t closed_ = 0;    // The candidates before this one have joined it.
  double evidence_ = 0;  // The logarithm of what the weights have been divided by.
};

}  // namespace

double chain(const double* times, const double* odds, size_t count, const Prior& prior,
             double* chance, double* link_chance, std::int64_t* before) {
  require(prior.period > 0 && prior.spread > 0 && prior.jitter > 0 && prior.toggle > 0 &&
              prior.veto_rate > 0,
          "period, spread, jitter, toggle and the veto's rate must be above 0");
  require(prior.steadiness >= 0 && prior.steadiness <= 1 && prior.stray >= 0,
          "steadiness must be within 0..1, and stray at least 0");
  for (size_t i = 0; i < count; ++i) {
    require(std::isfinite(times[i]) && (i == 0 || times[i] >= times[i - 1]),
            "times must be finite and rise");
    require(odds[i] >= 0 && odds[i] <= kHuge, "odds must be within 0..1e100");
  }
  Trellis trellis(times, count, prior);
  trellis.forward(odds);
  return trellis.backward(chance, link_chance, before);
}

}  // namespace ballisto::bcg
