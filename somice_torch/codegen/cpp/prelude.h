// Shared by all generated loops. `real` is defined before this.
//
// Vectors are written out, as compilers that are left to find them turn each clamp into several blends.
// Every function takes a `Vector`, or a plain `real` for the few points at the end of an array.
// The compiler's built-ins stand in for <cmath> and <algorithm>, which take longer to read than a loop to compile.
#include <cstdint>
#include <type_traits>

#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")
#if SINGLE
#define MATH(name) __builtin_##name##f
#else
#define MATH(name) __builtin_##name
#endif
#define INLINE static inline __attribute__((always_inline))

typedef std::conditional_t<SINGLE, uint32_t, uint64_t> Bits;
typedef real Vector __attribute__((vector_size(BYTES)));
typedef Bits VectorBits __attribute__((vector_size(BYTES)));
constexpr int LANES = BYTES / sizeof(real);
// The points that share one pass over a lattice's offsets: their columns fit the first cache.
constexpr int64_t BLOCK = 256;

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

// Calls body(start, end) for each `size` points of the n.
template <typename Body> INLINE void in_chunks(int threads, int64_t n, int64_t size, const Body& body) {
    parallel(threads, (n + size - 1) / size, [=](int64_t chunk) { body(chunk * size, least(n, (chunk + 1) * size)); });
}

template <typename V> INLINE V constant(double value) { return real(value) - V{}; }

template <typename V> INLINE V load(const real* place) {
    V value;
    __builtin_memcpy(&value, place, sizeof value);
    return value;
}

template <typename V> INLINE void store(real* place, V value) { __builtin_memcpy(place, &value, sizeof value); }

// A formula walks along more columns than a processor's own prefetcher can follow.
template <typename Real> INLINE Real* streamed(Real* place) {
    __builtin_prefetch(place + 3 * LANES);
    return place;
}

template <typename V> INLINE void add(real* place, V value) { store(place, load<V>(place) + value); }

typedef int32_t Indices __attribute__((vector_size(4 * LANES)));

template <int64_t stride, typename Index> INLINE Vector indices(const Index* place, int64_t rest) {
    typedef Index Whole __attribute__((vector_size(sizeof(Index) * LANES)));
    Whole found = {};
    if (stride == 1 && rest >= LANES) __builtin_memcpy(&found, place, sizeof found);
    else for (int k = 0; k < least(LANES, rest); ++k) found[k] = place[k * stride];
    return __builtin_convertvector(found, Vector);
}

#if SINGLE && defined(__AVX512F__) && !defined(__clang__)
INLINE Vector elements(const real* array, Indices at) { return __builtin_ia32_gathersiv16sf(Vector{}, array, at, -1, 4); }
#elif SINGLE && BYTES == 32 && defined(__AVX2__) && !defined(__clang__)
INLINE Vector elements(const real* array, Indices at) {
    return __builtin_ia32_gathersiv8sf(Vector{}, array, at, Vector(~VectorBits{}), 4);
}
#else
// Inlined, many of these would take minutes to compile.
__attribute__((noinline, pure)) static Vector elements(const real* array, Indices at) {
    Vector value;
#pragma GCC unroll 16
    for (int k = 0; k < LANES; ++k) value[k] = array[at[k]];
    return value;
}
#endif

// An index that is out of range, or NaN after a blow-up, must not leave the array.
INLINE Indices within(int64_t size, Vector index) {
    const Vector last = real(size - 1) - Vector{};
    return __builtin_convertvector(index > 0 ? (index < last ? index : last) : Vector{}, Indices);
}

INLINE Vector take(const real* array, int64_t size, Vector index) { return elements(array, within(size, index)); }

struct Row {
    Vector part[4];
};

// A row is one load, and so costs about as much as an element. The vectorizer turns the second loop into shuffles.
#ifndef __clang__
__attribute__((optimize("O3")))
#endif
__attribute__((noinline)) static Row rows(const real* array, Indices at) {
    alignas(BYTES) real packed[4 * LANES], parts[4][LANES];
    for (int k = 0; k < LANES; ++k) __builtin_memcpy(packed + 4 * k, array + 4 * int64_t(at[k]), 4 * sizeof(real));
#pragma GCC unroll 1
    for (int k = 0; k < LANES; ++k)
        for (int c = 0; c < 4; ++c) parts[c][k] = packed[4 * k + c];
    return {{load<Vector>(parts[0]), load<Vector>(parts[1]), load<Vector>(parts[2]), load<Vector>(parts[3])}};
}

INLINE Row row(const real* array, int64_t size, Vector index) { return rows(array, within(size / 4, index)); }

// Puts the next of a table's `rest` entries in j, with 0 for the padding, and returns the mask of the others.
INLINE auto partners(const int32_t* entries, int64_t rest, int32_t* j) {
    alignas(BYTES) real listed[LANES];
    for (int k = 0; k < LANES; ++k) j[k] = -1;
    if (rest >= LANES) __builtin_memcpy(j, entries, LANES * sizeof(int32_t));
    else __builtin_memcpy(j, entries, rest * sizeof(int32_t));
    for (int k = 0; k < LANES; ++k) listed[k] = j[k], j[k] = j[k] < 0 ? 0 : j[k];
    return load<Vector>(listed) >= 0;
}

INLINE Vector gather(const real* column, const int32_t* places) {
    Vector value;
#pragma GCC unroll 16
    for (int k = 0; k < LANES; ++k) value[k] = column[places[k]];
    return value;
}

INLINE real total(Vector value) {
    real sum = 0;
    for (int k = 0; k < LANES; ++k) sum += value[k];
    return sum;
}

template <typename F> INLINE real each(F function, real a, real b = 0) { return function(a, b); }

template <typename F> INLINE Vector each(F function, Vector a, Vector b = Vector{}) {
    for (int k = 0; k < LANES; ++k) a[k] = function(a[k], b[k]);
    return a;
}

// Both hand on a NaN in x.
template <typename V> INLINE V larger(V x, V limit) { return x < limit ? limit : x; }
template <typename V> INLINE V smaller(V x, V limit) { return x > limit ? limit : x; }
template <typename V> INLINE V root(V x) { return each([](real a, real) { return MATH(sqrt)(a); }, x); }
template <typename V> INLINE V power(V x, V y) { return each([](real a, real b) { return MATH(pow)(a, b); }, x, y); }
#define FUNCTION(name) \
    template <typename V> INLINE V name##_of(V x) { return each([](real a, real) { return MATH(name)(a); }, x); }
FUNCTION(log) FUNCTION(log1p) FUNCTION(expm1) FUNCTION(sin) FUNCTION(cos) FUNCTION(tanh) FUNCTION(floor)

#ifdef __AVX__
#if SINGLE
#define PACKED "ps"
#else
#define PACKED "pd"
#endif
INLINE Vector larger(Vector x, Vector limit) {
    asm("vmax" PACKED " %1, %2, %0" : "=v"(x) : "v"(x), "v"(limit));
    return x;
}
INLINE Vector smaller(Vector x, Vector limit) {
    asm("vmin" PACKED " %1, %2, %0" : "=v"(x) : "v"(x), "v"(limit));
    return x;
}
INLINE Vector root(Vector x) {
    asm("vsqrt" PACKED " %1, %0" : "=v"(x) : "v"(x));
    return x;
}
#endif

// x = 2^n m with m between sqrt(1/2) and sqrt(2), and log(m) by the series of 2 artanh((m - 1) / (m + 1)).
INLINE Vector log_of(Vector x) {
    constexpr int fraction = SINGLE ? 23 : 52, bias = SINGLE ? 127 : 1023, terms = SINGLE ? 4 : 10;
    constexpr Bits one = Bits(bias) << fraction, low = SINGLE ? 0x3f3504f3 : Bits(0x3fe6a09e667f3bcd);  // sqrt(1/2)
    const auto tiny = x < real(SINGLE ? __FLT_MIN__ : __DBL_MIN__);
    const VectorBits bits = VectorBits(tiny ? x * real(0x1p60) : x) + (one - low);
    const Vector m = Vector((bits & ((Bits(1) << fraction) - 1)) + low), s = (m - 1) / (m + 1);
    // The exponent's bits go into the lowest ones of 2^fraction.
    const Vector raised = Vector(bits >> fraction | Bits(bias + fraction) << fraction);
    const Vector n = raised - real((Bits(1) << fraction) + bias) - (tiny ? constant<Vector>(60) : Vector{});
    Vector sum = {};
#pragma GCC unroll 16
    for (int k = terms; k >= 0; --k) sum = sum * (s * s) + real(2.0 / (2 * k + 1));
    const Vector otherwise = x == 0 ? constant<Vector>(-INFINITY) : x < 0 ? constant<Vector>(NAN) : x;
    return (x > 0) & (x < real(INFINITY)) ? n * real(0.6931471805599453) + s * sum : otherwise;
}

// Beyond this size, e^x or its inverse is no normal number.
constexpr double EXPONENT_LIMIT = SINGLE ? 86 : 707;

// e^x = 2^n e^r with |r| <= ln(2) / 2, and e^r by its series, to the last bit or two, within that limit.
template <typename V> INLINE V bounded_exponential(V x) {
    constexpr int fraction = SINGLE ? 23 : 52, bias = SINGLE ? 127 : 1023, terms = SINGLE ? 6 : 13;
    // Adding this leaves no bits for a fraction, so the sum holds n + bias in its lowest ones.
    const real rounder = real((Bits(3) << (fraction - 1)) + bias);
    const V shifted = x * real(1.4426950408889634) + rounder;
    const V n = shifted - rounder;
    const V r = (x - n * real(0.693359375)) + n * real(2.1219444005469058e-4);  // ln(2) in two parts

    double factor = 1;
#pragma GCC unroll 16
    for (int k = 2; k <= terms; ++k) factor /= k;
    V sum = constant<V>(factor);
#pragma GCC unroll 16
    for (int k = terms; k > 0; --k) {
        factor *= k;
        sum = sum * r + real(k > 2 ? factor : 1);
    }

    std::conditional_t<std::is_same_v<V, real>, Bits, VectorBits> bits;
    __builtin_memcpy(&bits, &shifted, sizeof bits);
    bits <<= fraction;
    V power;
    __builtin_memcpy(&power, &bits, sizeof power);
    return sum * power;
}

template <typename V> INLINE V exponential(V x) {
    return bounded_exponential(smaller(larger(x, constant<V>(-EXPONENT_LIMIT)), constant<V>(EXPONENT_LIMIT)));
}
