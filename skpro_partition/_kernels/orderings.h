// The best cut of a small cell along many orderings of its rows at once.
//
// Each byte of a row is its place in one ordering, and a vector holds a byte of each.
// A row is inside the cell or outside it, and the search is for the top segment, of any
// ordering, that is richest in the rarer kind. Such a segment starts at a rare row. So
// those are sorted along all orderings together, and of the segments that start at the
// k-th only the one with the fewest common rows needs a score.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "processor.h"

namespace orderings {

using std::ptrdiff_t;

constexpr int LANES = 32, MOST_ROWS = 255, MOST_RARE = MOST_ROWS / 2, TOGETHER = 4;

struct Segment {
    int64_t score;  // the sum over both sides of n_XY log(n_XY / n_X)
    ptrdiff_t ordering;
    int priority, first, inside, exposed;  // `first` is its least byte
};

struct Kind {
    const uint8_t* rows[MOST_ROWS + 1];
    int weights[MOST_ROWS + 1];
    int size, total;
};

struct Workspace {
    Kind kinds[2];  // outside and inside
    alignas(LANES) uint8_t starts[MOST_RARE + 2 * TOGETHER][LANES];
    alignas(LANES) uint8_t below[MOST_RARE + TOGETHER][LANES];  // common rows, by start
    alignas(LANES) uint8_t weights[MOST_ROWS][LANES];  // of the common rows
    int64_t scores[MOST_RARE];
    uint8_t most_below[MOST_RARE];
};

template <class Rows>
struct Search {
    const uint8_t* table;
    uint8_t* marks;  // all zero, with one at a row's start shifted by `mark_shift`
    int mark_shift;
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

template <class Rows>
inline void list_kinds(const Search<Rows> cell) {
    Kind &outside = cell.space->kinds[0], &inside = cell.space->kinds[1];
    for (ptrdiff_t i = 0; i < cell.inside.size; i++) {
        auto row = cell.inside.first[i];
        cell.marks[row.start >> cell.mark_shift] = 1;
        inside.rows[i] = cell.table + row.start, inside.weights[i] = (int) row.weight;
    }
    int size = 0;
    for (ptrdiff_t i = 0; i < cell.exposed.size; i++) {
        auto row = cell.exposed.first[i];
        outside.rows[size] = cell.table + row.start;
        outside.weights[size] = (int) row.weight;
        size += 1 - cell.marks[row.start >> cell.mark_shift];
        cell.marks[row.start >> cell.mark_shift] = 0;
    }
    inside.size = (int) cell.inside.size, inside.total = cell.n_xy;
    outside.size = size, outside.total = cell.n_x - cell.n_xy;
}

// Fills `starts` with the rare rows, each as often as its weight, sorted by lane.
template <int WIDTH>
inline void sort_starts(Workspace& space, const Kind& rare, ptrdiff_t first, int lane) {
    typedef typename processor::VectorOf<uint8_t, WIDTH>::type Bytes;
    auto at = [&](int k) { return (Bytes*) &space.starts[k][lane]; };
    int size = 0;
    for (int i = 0, n_rows = rare.size; i < n_rows; i++) {
        Bytes row = *(const Bytes*) (rare.rows[i] + first + lane);
        int end = size + rare.weights[i];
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
template <int WIDTH>
inline void count_below(
    Workspace& space, const Kind& common, int n_starts, const uint8_t* priorities,
    ptrdiff_t first, int lane
) {
    // Signed, because x86 has no other comparison of bytes.
    typedef typename processor::VectorOf<int8_t, WIDTH>::type Signed;
    typedef typename processor::VectorOf<uint8_t, WIDTH>::type Bytes;
    const Bytes zero = {}, searched = *(const Bytes*) (priorities + first + lane);
    for (int n_done = 0; n_done < n_starts; n_done += TOGETHER) {
        Signed starts[TOGETHER];
        Bytes sums[TOGETHER] = {};
        for (int k = 0; k < TOGETHER; k++)
            starts[k] = (Signed) (*(Bytes*) &space.starts[n_done + k][lane] ^ 128);
        for (int i = 0; i < common.size; i++) {
            Signed row = (Signed) (*(const Bytes*) (common.rows[i] + first + lane) ^ 128);
            Bytes weight = *(Bytes*) &space.weights[i][lane];
            for (int k = 0; k < TOGETHER; k++) sums[k] += row < starts[k] ? weight : zero;
        }
        for (int k = 0; k < TOGETHER; k++)
            *(Bytes*) &space.below[n_done + k][lane] = searched == 0 ? zero : sums[k];
    }
}

// Where rare rows are tied, only the first of them starts a true segment. The others
// leave rare rows out of theirs, which lowers the score, so they never win.
template <class Rows>
inline int64_t score_segments(const Search<Rows> cell, bool rare_inside, int n_rare) {
    const int64_t* logs = cell.logs;
    int64_t best = INT64_MIN;
    for (int k = 0; k < n_rare; k++) {
        int common = cell.space->most_below[k] = greatest(cell.space->below[k]);
        int exposed = k + common, inside = rare_inside ? k : common;
        int64_t score = inside * (logs[inside] - logs[exposed]) + (cell.n_xy - inside)
            * (logs[cell.n_xy - inside] - logs[cell.n_x - exposed]);
        int64_t rich = -(int64_t) (exposed * n_rare > k * cell.n_x);
        cell.space->scores[k] = score = (score & rich) | (INT64_MIN & ~rich);
        best = std::max(best, score);
    }
    return best;
}

template <class Rows>
inline void keep_best(
    const Search<Rows> cell, bool rare_inside, const uint8_t* priorities,
    ptrdiff_t first, Segment& best
) {
    const Workspace& space = *cell.space;
    const int n_rare = space.kinds[rare_inside].total;
    int64_t score = score_segments(cell, rare_inside, n_rare);
    if (score < best.score) return;
    for (int k = 0; k < n_rare; k++) {
        if (space.scores[k] != score) continue;
        uint16_t key = 0;
        uint8_t common = space.most_below[k];
#pragma GCC unroll 1
        for (uint16_t lane = 0; lane < LANES; lane++) {
            uint16_t own = priorities[first + lane] << 8 | lane;
            key = std::max<uint16_t>(key, own & -(space.below[k][lane] == common));
        }
        int priority = key >> 8, lane = key & 255;
        if (score > best.score || priority > best.priority)
            best = {score, first + lane, priority, space.starts[k][lane],
                    cell.n_xy - (rare_inside ? k : common), cell.n_x - k - common};
    }
}

// Improves on `best`. A tie goes to the higher priority, and 0 leaves an ordering out.
// Rows and priorities are read in whole multiples of LANES.
template <class Rows>
inline void find_segment(
    const Search<Rows> cell, const uint8_t* priorities, ptrdiff_t n, Segment* best
) {
    processor::run([=](auto width) {
        constexpr int WIDTH = decltype(width)::value;
        constexpr int STEP = sizeof(typename processor::VectorOf<uint8_t, WIDTH>::type);
        Workspace& space = *cell.space;
        list_kinds(cell);
        const bool rare_inside = 2 * cell.n_xy <= cell.n_x;
        const Kind &rare = space.kinds[rare_inside], &common = space.kinds[!rare_inside];
        for (int i = 0, size = common.size; i < size; i++)
            std::memset(space.weights[i], common.weights[i], LANES);
        for (ptrdiff_t first = 0; first < n; first += LANES) {
            if (!greatest(priorities + first)) continue;
            for (int lane = 0; lane < LANES; lane += STEP) {
                sort_starts<WIDTH>(space, rare, first, lane);
                count_below<WIDTH>(space, common, rare.total, priorities, first, lane);
            }
            keep_best(cell, rare_inside, priorities, first, *best);
        }
    });
}

// The greatest byte of the rows in each of n orderings.
template <class Rows>
inline void find_greatest(const uint8_t* table, Rows rows, ptrdiff_t n, uint8_t* out) {
    typedef typename processor::VectorOf<uint8_t, 16>::type Bytes;
    for (ptrdiff_t first = 0; first < n; first += 2 * sizeof(Bytes)) {
        Bytes most[2] = {};
        for (ptrdiff_t i = 0; i < rows.size; i++)
            for (int k = 0; k < 2; k++) {
                Bytes row = *((const Bytes*) (table + rows.first[i].start + first) + k);
                most[k] = most[k] < row ? row : most[k];
            }
        std::memcpy(out + first, most, sizeof most);
    }
}

}  // namespace orderings
