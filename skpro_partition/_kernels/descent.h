// Taking a group of rows one level down a tree, without a branch for each node.
//
// A set of rows is the bits of a word. With a covariate's values sorted, the rows on the
// left of any threshold are one of 64 such words.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "bits.h"
#include "processor.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#endif

namespace descent {

constexpr int GROUP = 63, STRIDE = 64;

// The low bits of a node's test. Its covariate is the number above them.
enum Flag {
    OUTCOME = 1,
    SUBSET = 2,
    MISSING_LEFT = 4,
    LEFT_IS_LEAF = 8,
    RIGHT_IS_LEAF = 16,
    FLAGS = 32
};

struct FlatNode {
    double value;  // a threshold, the start of a subset, a leaf's mass, or else NaN
    uint32_t test;
    int32_t next;  // the left child, or a leaf's box
};

struct Visit {
    uint64_t rows;
    uint32_t node;
};

// One covariate in a group of rows. For levels, see `list_levels`.
struct alignas(64) Column {
    double values[STRIDE];  // sorted, and then NaN
    double every_eighth[8];
    uint64_t lowest[STRIDE];  // the rows of that many lowest values
    uint64_t missing[2];  // no rows, and those without a value
};

// Completes a column whose first n `values` are in the order of the rows.
inline void sort_column(Column* column, int n) {
    double values[STRIDE];
    std::copy_n(column->values, n, values);
    std::fill_n(column->values, STRIDE, std::numeric_limits<double>::quiet_NaN());
    std::fill_n(column->lowest, STRIDE, 0);
    column->missing[0] = column->missing[1] = 0;
    processor::run([&](auto) {
        for (int row = 0; row < n; row++) {
            int64_t n_at_most = 0;
            for (int other = 0; other < n; other++) n_at_most += values[other] <= values[row];
            if (n_at_most == 0) {
                column->missing[1] |= uint64_t(1) << row;
                continue;
            }
            column->lowest[n_at_most] |= uint64_t(1) << row;
            column->values[n_at_most - 1] = values[row];
        }
    });
    // Of equal values only the last place has been filled.
    for (int k = n - 1; k > 0; k--)
        if (!column->lowest[k]) column->values[k - 1] = column->values[k];
    for (int k = 0; k < n; k++) column->lowest[k + 1] |= column->lowest[k];
    for (int k = 0; k < 8; k++) column->every_eighth[k] = column->values[8 * k + 7];
}

// Completes a column of levels, whose `values` stay in the order of the rows.
// `lowest` gets the rows of each of the first levels, and `missing` those of any later.
inline void list_levels(Column* column, int n) {
    std::fill_n(column->lowest, STRIDE, 0);
    column->missing[0] = 0;
    for (int row = 0; row < n; row++) {
        double level = column->values[row];
        if (level >= STRIDE) column->missing[0] |= uint64_t(1) << row;
        else if (level >= 0) column->lowest[(int) level] |= uint64_t(1) << row;
    }
}

// How many of eight sorted values are at most the limit.
template <class Width>
inline int count_at_most(const double* values, double limit, Width) {
    int count = 0;
    for (int k = 0; k < 8; k++) count += values[k] <= limit;
    return count;
}

#if defined(__x86_64__) && defined(__GNUC__)
WITH_AVX2 inline int count_at_most(const double* values, double limit, processor::Width<32>) {
    __m256d limits = _mm256_set1_pd(limit);
    __m256d low = _mm256_cmp_pd(limits, _mm256_load_pd(values), _CMP_GE_OQ);
    __m256d high = _mm256_cmp_pd(limits, _mm256_load_pd(values + 4), _CMP_GE_OQ);
    __m256 both = _mm256_blend_ps(_mm256_castpd_ps(low), _mm256_castpd_ps(high), 0x55);
    return __builtin_popcount(_mm256_movemask_ps(both));
}
#endif

inline uint64_t in_subset(const Column& column, const int32_t* subset, uint64_t rows) {
    uint64_t found = 0;
    for (int k = 1; k <= subset[0] && (uint32_t) subset[k] < STRIDE; k++)
        found |= column.lowest[subset[k]];
    for (rows &= column.missing[0]; rows; rows &= rows - 1) {
        int row = bits::lowest_bit(rows);
        int32_t level = (int32_t) column.values[row], size = subset[0];
        const int32_t* first = subset + 1;
        for (; size > 1; size -= size / 2) first += size / 2 & -(first[size / 2] <= level);
        found |= (uint64_t) (*first == level) << row;
    }
    return found;
}

struct Level {
    const FlatNode* nodes;
    const int32_t* subsets;
    const Column* columns;
    const Visit* visits;  // to nodes that are not leaves
    std::ptrdiff_t n_visits;
    Visit *children, *leaves;  // each moves past what is written to it
};

constexpr int RUN = 64;

// The rows that go left at each of at most RUN visits.
template <class Width>
inline void test_rows(
    const Level& at, const Visit* visits, const FlatNode* nodes, int size,
    uint64_t* passed, Width width
) {
    std::size_t ranks[RUN];
    for (int i = 0; i < size; i++) {
        const Column& column = at.columns[nodes[i].test / FLAGS];
        ranks[i] = 8 * count_at_most(column.every_eighth, nodes[i].value, width);
    }
    for (int i = 0; i < size; i++) {
        const FlatNode node = nodes[i];
        const Column& column = at.columns[node.test / FLAGS];
        if (node.test & SUBSET) {
            const int32_t* subset = at.subsets + (std::ptrdiff_t) node.value;
            passed[i] = in_subset(column, subset, visits[i].rows);
            continue;
        }
        std::size_t rank = ranks[i];
        rank += count_at_most(column.values + rank, node.value, width);
        passed[i] = column.lowest[rank] | column.missing[node.test / MISSING_LEFT % 2];
    }
}

// `children` and `leaves` each need room for twice the visits.
// The passes are short, so that the processor works on many visits at once.
inline void descend(Level* level) {
    processor::run([=](auto width) {
        const Level at = *level;
        Visit *children = at.children, *leaves = at.leaves;
        FlatNode nodes[RUN];
        uint64_t passed[RUN];
        for (std::ptrdiff_t first = 0; first < at.n_visits; first += RUN) {
            const int size = (int) std::min<std::ptrdiff_t>(RUN, at.n_visits - first);
            const Visit* visits = at.visits + first;
            for (int i = 0; i < size; i++) {
                nodes[i] = at.nodes[visits[i].node];
                bits::prefetch(at.nodes + nodes[i].next);
            }
            test_rows(at, visits, nodes, size, passed, width);
            for (int i = 0; i < size; i++) {
                const uint64_t rows = visits[i].rows, test = nodes[i].test;
                const uint64_t child = nodes[i].next, both = -(test & OUTCOME);
                for (uint64_t side = 0; side < 2; side++) {
                    const uint64_t sent = rows & ((passed[i] ^ -side) | both);
                    const uint64_t any = sent != 0;
                    const uint64_t leaf = test / LEFT_IS_LEAF >> side & any;
                    leaves->rows = children->rows = sent;
                    leaves->node = children->node = (uint32_t) (child + side);
                    leaves += leaf, children += any - leaf;
                }
            }
        }
        level->children = children, level->leaves = leaves;
    });
}

}  // namespace descent
