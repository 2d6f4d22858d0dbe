#include "dtw_lanes.hpp"

#include "vec.hpp"

namespace ballisto::detail {
namespace {

// Lane 0 takes the last lane of `before`, and each other lane its lower neighbour in `v`.
template <class T>
BALLISTO_INLINE Vec<T> shift_lanes(Vec<T> before, Vec<T> v) {
#if BALLISTO_VECTOR_BYTES == 32
  const __m256i straddle = _mm256_permute2x128_si256(__m256i(before), __m256i(v), 0x21);
  return Vec<T>(_mm256_alignr_epi8(__m256i(v), straddle, 16 - sizeof(T)));
#elif BALLISTO_VECTOR_BYTES
  Vec<T> shifted{before[kLanes<T> - 1]};
  BALLISTO_UNROLL
  for (int k = 1; k < kLanes<T>; ++k) shifted[k] = v[k - 1];
  return shifted;
#else
  (void)v;
  return before;
#endif
}

// One channel, the squared cost and no fence: the common case, free of inner loops.
template <class T>
struct PlainCost {
  const T *x, *y;

  PlainCost(const Sweep<T>& sweep, ptrdiff_t) : x(sweep.x_lanes), y(sweep.y) {}

  BALLISTO_INLINE void operator()(ptrdiff_t t, Vec<T>* cost) const {
    BALLISTO_UNROLL
    for (int r = 0; r < kRows; ++r) {
      const Vec<T> difference = load(x + r * kLanes<T>) - load(y + (t - r) * kLanes<T>);
      cost[r] = difference * difference;
    }
  }
};

template <class T>
struct AnyCost {
  static constexpr ptrdiff_t W = kLanes<T>;
  const T *x, *y, *fence;
  ptrdiff_t channels, stride, top;
  bool slope;

  AnyCost(const Sweep<T>& sweep, ptrdiff_t top_row)
      : x(sweep.x_lanes),
        y(sweep.y),
        fence(sweep.fence),
        channels(sweep.channels),
        stride(W * sweep.channels * (sweep.slope ? 2 : 1)),
        top(top_row),
        slope(sweep.slope) {}

  BALLISTO_INLINE Vec<T> difference(ptrdiff_t t, int r, ptrdiff_t feature) const {
    return load(x + (feature * kRows + r) * W) - load(y + (t - r) * stride + feature * W);
  }

  BALLISTO_INLINE void squares(ptrdiff_t t, ptrdiff_t first, Vec<T>* sum) const {
    BALLISTO_UNROLL
    for (int r = 0; r < kRows; ++r) sum[r] = difference(t, r, first) * difference(t, r, first);
    for (ptrdiff_t c = first + 1; c < first + channels; ++c) {
      BALLISTO_UNROLL
      for (int r = 0; r < kRows; ++r) sum[r] += difference(t, r, c) * difference(t, r, c);
    }
  }

  BALLISTO_INLINE void operator()(ptrdiff_t t, Vec<T>* cost) const {
    if (!slope) {
      squares(t, 0, cost);
    } else if (channels == 1) {
      BALLISTO_UNROLL
      for (int r = 0; r < kRows; ++r) {
        cost[r] = vabs(difference(t, r, 0)) + vabs(difference(t, r, 1));
      }
    } else {
      Vec<T> slopes[kRows];
      squares(t, 0, cost);
      squares(t, channels, slopes);
      BALLISTO_UNROLL
      for (int r = 0; r < kRows; ++r) cost[r] = vsqrt(cost[r]) + vsqrt(slopes[r]);
    }
    if (fence) {
      BALLISTO_UNROLL
      for (int r = 0; r < kRows; ++r) cost[r] += load(fence + (t - top - 2 * r) * W);
    }
  }
};

// Each row's latest cell. `passed` is what the row below reads: the total itself or, for Itakura
// steps, the cheaper of the last two totals and then the total on arrival by a move.
template <class T, Pattern P>
struct Front {
  static constexpr int kPassed = P == Pattern::itakura ? 2 : 1;
  Vec<T> total[kRows], diagonal[kRows], passed[kRows][kPassed];

  template <bool Trace>
  BALLISTO_INLINE void step(int r, Vec<T> cost, const Vec<T>* above, Choices* choices) {
    unsigned low = 0, high = 0;
    if constexpr (P == Pattern::itakura) {
      const Vec<T> sum = cost + vmin(above[1], diagonal[r]);
      if (Trace) low = less_bits(above[1], diagonal[r]), high = less_bits(total[r], sum);
      passed[r][0] = vmin(total[r], sum);
      passed[r][1] = cost + diagonal[r];
      total[r] = sum;
    } else {
      const Vec<T> corner = P == Pattern::symmetric2 ? diagonal[r] + cost : diagonal[r];
      const Vec<T> best = vmin(above[0], corner), left = passed[r][0];
      if (Trace) low = less_bits(above[0], corner), high = less_bits(left, best);
      passed[r][0] = cost + vmin(left, best);
    }
    diagonal[r] = above[0];
    if (Trace) *choices = Choices(low | high << 8);
  }

  Vec<T> latest(int r) const { return P == Pattern::itakura ? total[r] : passed[r][0]; }
};

template <class T, Pattern P, bool Stacked, bool Trace>
struct StripSweep {
  static constexpr ptrdiff_t W = kLanes<T>, kHeight = Stacked ? kRows * W : kRows;
  static constexpr int kPassed = Front<T, P>::kPassed;

  Sweep<T>& sweep;
  const Strip& strip;
  ptrdiff_t top, now;
  Front<T, P> front;

  StripSweep(Sweep<T>& whole, ptrdiff_t index)
      : sweep(whole), strip(whole.strips[index]), top(index * kHeight), now(strip.first_step) {
    if (now < sweep.first_live) now = sweep.first_live;
    const ptrdiff_t features = sweep.channels * (sweep.slope ? 2 : 1);
    const Vec<T> infinite = broadcast(T(INFINITY));
    for (int r = 0; r < kRows; ++r) {
      for (ptrdiff_t f = 0; f < features; ++f) {
        const T* x = sweep.x + (top + r) * features + f;
        store(sweep.x_lanes + (f * kRows + r) * W, gather(x, Stacked ? kRows * features : 0));
      }
      front.total[r] = front.diagonal[r] = infinite;
      for (int p = 0; p < kPassed; ++p) front.passed[r][p] = infinite;
    }
    front.diagonal[0] = from_edge(sweep.edge + (now - 1) * kPassed * W, infinite);
    if (top == 0) {
      // The corner is its own cost, whatever the steps.
      Vec<T> cost[kRows];
      AnyCost<T>(sweep, 0)(0, cost);
      front.total[0] = front.passed[0][0] = cost[0];
      if (Trace) sweep.choices[strip.origin] = 0;
      now = 1;
    }
  }

  static BALLISTO_INLINE Vec<T> from_edge(const T* edge, Vec<T> bottom) {
    return Stacked ? shift_lanes<T>(load(edge), bottom) : load(edge);
  }

  template <class Cost>
  void advance(ptrdiff_t stop) {
    // Local copies, so that the loop keeps them in registers.
    Front<T, P> f = front;
    const Cost costs(sweep, top);
    T* const edge = sweep.edge;
    Choices* const choices = sweep.choices;
    const ptrdiff_t origin = strip.origin;
    ptrdiff_t t = now;
    for (; t < stop; ++t) {
      Vec<T> cost[kRows], above[kPassed];
      costs(t, cost);
      BALLISTO_UNROLL
      for (int p = 0; p < kPassed; ++p) {
        above[p] = from_edge(edge + (t * kPassed + p) * W, f.passed[kRows - 1][p]);
      }
      BALLISTO_UNROLL
      for (int r = kRows - 1; r >= 0; --r) {
        f.template step<Trace>(r, cost[r], r ? f.passed[r - 1] : above,
                               Trace ? choices + (origin + t * kRows + r) : nullptr);
      }
      BALLISTO_UNROLL
      for (int p = 0; p < kPassed; ++p) {
        store(edge + ((t - (kHeight - 1)) * kPassed + p) * W, f.passed[kRows - 1][p]);
      }
    }
    front = f;
    now = t;
  }

  void run_until(ptrdiff_t stop) {
    if (sweep.channels == 1 && !sweep.slope) {
      const ptrdiff_t open = top + sweep.lowest_open + 2 * (kHeight - 1);
      const ptrdiff_t shut = top + sweep.highest_open + 1;
      if (now < open) advance<AnyCost<T>>(open < stop ? open : stop);
      advance<PlainCost<T>>(shut < stop ? shut : stop);
    }
    if (now < stop) advance<AnyCost<T>>(stop);
  }

  void run_while_live() {
    const Vec<T> bounds = load(sweep.bounds);
    const auto front_is_live = [&] {
      Vec<T> least = bounds;
      BALLISTO_UNROLL
      for (int r = 0; r < kRows; ++r)
        least = vmin(least, vmin(front.passed[r][0], front.diagonal[r]));
      return less_bits(least, bounds) != 0;
    };
    const auto edge_is_live = [&](ptrdiff_t column) {
      return less_bits(load(sweep.edge + column * kPassed * W), bounds) >> (Stacked ? W - 1 : 0);
    };
    ptrdiff_t first = top == 0 ? 0 : now, stop = sweep.last_live + 2 * kHeight + 2;
    do {
      run_until(stop < strip.stop_step ? stop : strip.stop_step);
      stop = now + 16;
    } while (now < strip.stop_step && front_is_live());
    ptrdiff_t last = now - kHeight;
    while (first < last && !edge_is_live(first)) ++first;
    while (first < last && !edge_is_live(last)) --last;
    sweep.first_live = first;
    sweep.last_live = last;
  }

  void run() {
    const ptrdiff_t last = sweep.rows - 1 - top;
    if (last >= kHeight) return sweep.prune ? run_while_live() : run_until(strip.stop_step);
    for (int k = 0; k < sweep.count; ++k) {
      run_until(sweep.columns[k] + last);
      sweep.totals[k] = lane<T>(front.latest(int(last % kRows)), Stacked ? int(last / kRows) : k);
    }
  }
};

template <class T, Pattern P>
void sweep_strip(Sweep<T>& sweep, ptrdiff_t index) {
  if (sweep.stacked) {
    if (sweep.choices) return StripSweep<T, P, true, true>(sweep, index).run();
    return StripSweep<T, P, true, false>(sweep, index).run();
  }
  if (sweep.choices) return StripSweep<T, P, false, true>(sweep, index).run();
  StripSweep<T, P, false, false>(sweep, index).run();
}

template <class T>
void sweep_strips(Sweep<T>& sweep, ptrdiff_t first, ptrdiff_t stop) {
  for (ptrdiff_t index = first; index < stop; ++index) {
    if (sweep.pattern == Pattern::symmetric1) sweep_strip<T, Pattern::symmetric1>(sweep, index);
    if (sweep.pattern == Pattern::symmetric2) sweep_strip<T, Pattern::symmetric2>(sweep, index);
    if (sweep.pattern == Pattern::itakura) sweep_strip<T, Pattern::itakura>(sweep, index);
  }
}

}  // namespace

const DtwTable BALLISTO_LEVEL::dtw_table = {{kLanes<float>, sweep_strips<float>},
                                            {kLanes<double>, sweep_strips<double>}};

}  // namespace ballisto::detail
