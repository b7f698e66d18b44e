// Vectors as wide as the processor's, and a padded lattice that they can run along. `real` is defined before.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <type_traits>
#include <vector>

#if defined(__AVX512F__)
constexpr int BYTES = 64;
#elif defined(__AVX__)
constexpr int BYTES = 32;
#else
constexpr int BYTES = 16;
#endif
constexpr bool SINGLE = sizeof(real) == 4;
constexpr int LANES = BYTES / sizeof(real);
typedef real Vec __attribute__((vector_size(BYTES)));
typedef real Unaligned __attribute__((vector_size(BYTES), aligned(sizeof(real))));
typedef std::conditional_t<SINGLE, int32_t, int64_t> Whole;
typedef Whole Bits __attribute__((vector_size(BYTES)));

constexpr Vec ZERO = {};
inline Vec all(real value) { return value - ZERO; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec abs(Vec a) { return max(a, -a); }

inline Vec sqrt(Vec a) {
    for (int lane = 0; lane < LANES; ++lane) a[lane] = std::sqrt(a[lane]);
    return a;
}

inline real total(Vec a) {
    real sum = 0;
    for (int lane = 0; lane < LANES; ++lane) sum += a[lane];
    return sum;
}

// e^-q, for q from 0 to 80, as 2^n 2^f with |f| <= 1/2.
inline Vec decay(Vec q) {
    constexpr int FRACTION = SINGLE ? 23 : 52, TERMS = SINGLE ? 6 : 13;
    constexpr real ROUNDER = Whole(3) << (FRACTION - 1);
    const Vec power = q * real(-M_LOG2E), shifted = power + ROUNDER, f = power - (shifted - ROUNDER);
    double factor = 1;
#pragma GCC unroll 16
    for (int k = 1; k <= TERMS; ++k) factor *= M_LN2 / k;
    Vec sum = all(factor);
#pragma GCC unroll 16
    for (int k = TERMS; k > 0; --k) sum = sum * f + real(factor *= k / M_LN2);
    return Vec(Bits(sum) + (Bits(shifted) << FRACTION));
}

constexpr int RING = 4;  // the furthest neighbour along a row or a column

// Rows end in empty sites, and empty rows lie above and below, so no loop has an edge case.
struct Lattice {
    const int side, stride = (side + RING + LANES - 1) / LANES * LANES;
    const int begin = (RING + 2) * stride, end = begin + side * stride, size = end + begin;

    int place(int site) const { return begin + site / side * stride + site % side; }
};

// A value for each site. field[i] is the vector that starts at i.
struct Field {
    std::vector<real> memory;
    real* values;

    // Each starts at a line of its own within a page, or they would all compete for the same sets of the cache.
    Field(const Lattice& lattice) : memory(lattice.size + 8192 / sizeof(real)) {
        static std::uintptr_t count = 0;
        values = (real*)((std::uintptr_t(memory.data()) | 4095) + 1 + count++ * 23 % 64 * 64);
    }
    Field(const Lattice& lattice, const real* given) : Field(lattice) {
        for (int n = 0; n < lattice.side * lattice.side; ++n) values[lattice.place(n)] = given[n];
    }
    Unaligned& operator[](int i) { return *(Unaligned*)&values[i]; }
    void clear() { std::fill(memory.begin(), memory.end(), 0); }
};

#define UNROLLED _Pragma("GCC unroll 9")
#define EACH_VECTOR(i) for (int i = begin; i < end; i += LANES)
#define PASS __attribute__((flatten, noinline))  // a function of its own, for profiles, that calls nothing
