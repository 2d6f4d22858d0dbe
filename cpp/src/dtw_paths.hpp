// Holds the choices that a sweep makes, and reads the paths back from them.
#pragma once

#include <vector>

#include "dtw_lanes.hpp"
#include "require.hpp"
#include "scratch.hpp"

namespace ballisto::detail {

template <class T>
class Paths {
 public:
  // Gives the sweep room for the choices of its `cells` vector cells, in strips of `height` rows.
  void prepare(Sweep<T>& sweep, ptrdiff_t height, ptrdiff_t cells) {
    require_memory(double(cells) * sizeof(Choices<T>) + 12 * double(sweep.rows), "the warping path",
                   "give a narrower band");
    sweep.choices = choices_.reserve(std::size_t(cells));
    const auto rows = std::size_t(sweep.rows);
    rises_.resize(rows);
    lanes_.resize(rows);
    for (std::size_t i = 0, s = 0; i < rows; ++s) {
      for (unsigned r = 0; r < unsigned(height) && i < rows; ++r, ++i) {
        const ptrdiff_t origin = sweep.strips[s].origin + r * sweep.depth + r % kRows;
        rises_[i] = last_origin_ - origin;
        last_origin_ = origin;
        lanes_[i] = bit_of(r / kRows);
      }
    }
  }

  // Calls visit(i, j) along the path to the sweep's k-th y, from its last cell to its first.
  template <class Visit>
  void trace(const Sweep<T>& sweep, std::size_t k, Visit& visit) const {
    const auto by_row = [&](ptrdiff_t i) { return lanes_[std::size_t(i)]; };
    const auto fixed = [lane = bit_of(unsigned(k))](ptrdiff_t) { return lane; };
    sweep.stacked ? follow(sweep, k, by_row, visit) : follow(sweep, k, fixed, visit);
  }

 private:
  static unsigned bit_of(unsigned lane) {
    return 1u << (sizeof(T) == 4 ? lane : lane / 2 * 4 + lane % 2);
  }

  // lane_of(i) is the bit of row i's first choice. The choices cannot be predicted, so the loops
  // use arithmetic and not branches.
  template <class Lane, class Visit>
  void follow(const Sweep<T>& sweep, std::size_t k, Lane lane_of, Visit& visit) const {
    const ptrdiff_t* const rises = rises_.data();
    const ptrdiff_t depth = sweep.depth;
    ptrdiff_t i = sweep.rows - 1, j = sweep.columns[k] - 1;
    const Choices<T>* cell = sweep.choices + (last_origin_ + j * depth);
    const auto first = [&]() -> ptrdiff_t { return (cell->bytes[0] & lane_of(i)) != 0; };
    const auto second = [&]() -> ptrdiff_t {
      return (cell->bytes[sizeof *cell - 1] & lane_of(i) << (sizeof(T) == 4 ? 0 : 2)) != 0;
    };
    if (sweep.pattern == Pattern::itakura) {
      while (i > 0) {
        visit(i, j);
        if (first()) {
          cell += rises[i];
          visit(--i, j);
        }
        cell += rises[i--] - depth;
        const ptrdiff_t left = second();
        cell -= -left & depth;
        j -= 1 + left;
      }
    } else {
      while (i + j > 0) {
        visit(i, j);
        const ptrdiff_t left = second(), back = left | (first() ^ 1);
        cell += (rises[i] & (left - 1)) - (-back & depth);
        i += left - 1;
        j -= back;
      }
    }
    visit(i, j);
  }

  Scratch<Choices<T>> choices_;
  std::vector<ptrdiff_t> rises_;  // From each row's choices to those above them.
  std::vector<unsigned> lanes_;   // Each row's bit, where the lanes are stacked.
  ptrdiff_t last_origin_ = 0;     // Where the last row's column 0 would be.
};

}  // namespace ballisto::detail
