// The best cut of a small cell along many orderings of its rows at once.
//
// Each byte of a row is its place in one ordering, and a vector holds a byte of each.
// The search is for the top segment, of any ordering, that is richest in rows inside
// the cell. Such a segment starts at one of those rows. So they are sorted along all
// orderings together, and of the segments that start at the k-th only the one with the
// fewest rows needs a score.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "processor.h"

namespace orderings {

constexpr int LANES = 32, MOST_ROWS = 255, TOGETHER = 4;

struct Segment {
    int64_t score;  // the sum over both sides of n_XY log(n_XY / n_X)
    std::ptrdiff_t ordering;
    int priority, first, inside, exposed;  // `first` is its least byte
};

struct Workspace {
    alignas(LANES) uint8_t starts[MOST_ROWS + 2 * TOGETHER][LANES];
    alignas(LANES) uint8_t below[MOST_ROWS + TOGETHER][LANES];  // n_X under each start
    alignas(LANES) uint8_t weights[MOST_ROWS][LANES];
    int64_t scores[MOST_ROWS];
    uint8_t most_below[MOST_ROWS];
};

template <class Rows>
struct Search {
    const uint8_t* table;
    Rows exposed, inside;
    int n_x, n_xy;
    const int64_t* logs;
    Workspace* space;
};

inline uint8_t greatest(const uint8_t* lanes) {
    uint8_t most = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) most = std::max(most, lanes[lane]);
    return most;
}

// Fills `starts` with the rows inside, each as often as its weight, sorted by lane.
template <int WIDTH, class Rows>
inline void sort_inside(const Search<Rows> cell, const uint8_t* table, int lane) {
    typedef typename processor::VectorOf<uint8_t, WIDTH>::type Bytes;
    auto starts = cell.space->starts;
    auto at = [=](int k) { return (Bytes*) &starts[k][lane]; };
    int size = 0;
    for (std::ptrdiff_t i = 0; i < cell.inside.size; i++) {
        Bytes row = *(const Bytes*) (table + cell.inside.first[i].start + lane);
        int end = size + (int) cell.inside.first[i].weight;
        // Spare copies cost less than a branch on the weight.
        for (; size < end; size += TOGETHER)
            for (int k = 0; k < TOGETHER; k++) *at(size + k) = row;
        size = end;
    }
    // Insertion, of two rows at a time.
    *at(size) = ~Bytes{};
    for (int i = 0; i < size; i += 2) {
        Bytes a = *at(i), b = *at(i + 1), low = a < b ? a : b, high = a < b ? b : a;
        Bytes last = {}, last_with_low = {};
        *at(i) = *at(i + 1) = ~Bytes{};
        for (int k = 0; k < i + 2; k++) {
            Bytes here = *at(k), with_low = here < low ? here : low;
            with_low = with_low < last ? last : with_low;
            Bytes with_both = with_low < high ? with_low : high;
            *at(k) = with_both < last_with_low ? last_with_low : with_both;
            last = here, last_with_low = with_low;
        }
    }
}

// Fills `below`, with zeros in the lanes whose priority is 0.
template <int WIDTH, class Rows>
inline void count_below(
    const Search<Rows> cell, const uint8_t* table, const uint8_t* priorities, int lane
) {
    // Signed, because x86 has no other comparison of bytes.
    typedef typename processor::VectorOf<int8_t, WIDTH>::type Signed;
    typedef typename processor::VectorOf<uint8_t, WIDTH>::type Bytes;
    const Bytes zero = {}, searched = *(const Bytes*) (priorities + lane);
    for (int first = 0; first < cell.n_xy; first += TOGETHER) {
        Signed starts[TOGETHER];
        Bytes sums[TOGETHER] = {};
        for (int k = 0; k < TOGETHER; k++)
            starts[k] = (Signed) (*(Bytes*) &cell.space->starts[first + k][lane] ^ 128);
        for (std::ptrdiff_t i = 0; i < cell.exposed.size; i++) {
            const uint8_t* bytes = table + cell.exposed.first[i].start + lane;
            Signed row = (Signed) (*(const Bytes*) bytes ^ 128);
            Bytes weight = *(Bytes*) &cell.space->weights[i][lane];
            for (int k = 0; k < TOGETHER; k++) sums[k] += row < starts[k] ? weight : zero;
        }
        for (int k = 0; k < TOGETHER; k++)
            *(Bytes*) &cell.space->below[first + k][lane] = searched == 0 ? zero : sums[k];
    }
}

// Where rows inside are tied, only the first of them gives its segment's true n_XY.
// The others understate it, and with it the score, so they never win.
template <class Rows>
inline int64_t score_segments(const Search<Rows> cell) {
    const int64_t* logs = cell.logs;
    int64_t best = INT64_MIN;
    for (int k = 0; k < cell.n_xy; k++) {
        int below = cell.space->most_below[k] = greatest(cell.space->below[k]);
        int inside = cell.n_xy - k, exposed = cell.n_x - below;
        int64_t score =
            k * (logs[k] - logs[below]) + inside * (logs[inside] - logs[exposed]);
        int64_t rich = -(int64_t) (inside * cell.n_x > exposed * cell.n_xy);
        cell.space->scores[k] = score = (score & rich) | (INT64_MIN & ~rich);
        best = std::max(best, score);
    }
    return best;
}

template <class Rows>
inline void keep_best(
    const Search<Rows> cell, const uint8_t* priorities, std::ptrdiff_t first, Segment& best
) {
    const Workspace& space = *cell.space;
    int64_t score = score_segments(cell);
    if (score < best.score) return;
    for (int k = 0; k < cell.n_xy; k++) {
        if (space.scores[k] != score) continue;
        uint16_t key = 0;
        uint8_t below = space.most_below[k];
#pragma GCC unroll 1
        for (uint16_t lane = 0; lane < LANES; lane++) {
            uint16_t own = priorities[lane] << 8 | lane;
            key = std::max<uint16_t>(key, own & -(space.below[k][lane] == below));
        }
        int priority = key >> 8, lane = key & 255;
        if (score > best.score || priority > best.priority)
            best = {score, first + lane, priority, space.starts[k][lane],
                    cell.n_xy - k, cell.n_x - below};
    }
}

// Improves on `best`. A tie goes to the higher priority, and 0 leaves an ordering out.
// Rows and priorities are read in whole multiples of LANES.
template <class Rows>
inline void find_segment(
    const Search<Rows> cell, const uint8_t* priorities, std::ptrdiff_t n, Segment* best
) {
    processor::run([=](auto width) {
        constexpr int WIDTH = width;
        constexpr int STEP = sizeof(typename processor::VectorOf<uint8_t, WIDTH>::type);
        for (std::ptrdiff_t i = 0; i < cell.exposed.size; i++)
            std::memset(cell.space->weights[i], (int) cell.exposed.first[i].weight, LANES);
        for (std::ptrdiff_t first = 0; first < n; first += LANES) {
            if (!greatest(priorities + first)) continue;
            for (int lane = 0; lane < LANES; lane += STEP) {
                sort_inside<WIDTH>(cell, cell.table + first, lane);
                count_below<WIDTH>(cell, cell.table + first, priorities + first, lane);
            }
            keep_best(cell, priorities + first, first, *best);
        }
    });
}

// The greatest byte of the rows in each of n orderings.
template <class Rows>
inline void find_greatest(const uint8_t* table, Rows rows, std::ptrdiff_t n, uint8_t* out) {
    typedef typename processor::VectorOf<uint8_t, 16>::type Bytes;
    for (std::ptrdiff_t first = 0; first < n; first += 2 * sizeof(Bytes)) {
        Bytes most[2] = {};
        for (std::ptrdiff_t i = 0; i < rows.size; i++)
            for (int k = 0; k < 2; k++) {
                Bytes row = *((const Bytes*) (table + rows.first[i].start + first) + k);
                most[k] = most[k] < row ? row : most[k];
            }
        std::memcpy(out + first, most, sizeof most);
    }
}

}  // namespace orderings
