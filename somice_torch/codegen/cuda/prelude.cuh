// Shared by all generated kernels. `real` is defined before this.
typedef real V;
#define INLINE static __device__ __forceinline__

template <typename T> INLINE T constant(double value) { return T(value); }

// Both hand on a NaN in x.
INLINE V larger(V x, V limit) { return x < limit ? limit : x; }
INLINE V smaller(V x, V limit) { return x > limit ? limit : x; }

INLINE V root(V x) { return sqrt(x); }
INLINE V exponential(V x) { return exp(x); }
INLINE V bounded_exponential(V x) { return exp(x); }
INLINE V power(V x, V y) { return pow(x, y); }
#define FUNCTION(name) INLINE V name##_of(V x) { return name(x); }
FUNCTION(log) FUNCTION(log1p) FUNCTION(expm1) FUNCTION(sin) FUNCTION(cos) FUNCTION(tanh) FUNCTION(floor)

INLINE long long wrapped(long long i, long long n) { return i < 0 ? i + n : i < n ? i : i - n; }

// An index that is out of range, or NaN after a blow-up, must not leave the array.
template <typename Index> INLINE V take(const real* array, long long size, Index index) {
    return array[index > 0 ? (index < size ? (long long) index : size - 1) : 0];
}

struct Row {
    V part[4];
};

template <typename Index> INLINE Row row(const real* array, long long size, Index index) {
    const real* first = array + 4 * (index > 0 ? (index < size / 4 ? (long long) index : size / 4 - 1) : 0);
    return {{first[0], first[1], first[2], first[3]}};
}
