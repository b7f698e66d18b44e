// Shared by all generated loops. `real` is defined before this.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

// e^x = 2^n e^r with |r| <= ln(2) / 2, and e^r by its series, to the last bit or two.
// The library's own is a call, which would keep the loop around it from being vectorized.
template <typename Bits, int fraction, int bias, int terms>
static inline real exponential_by_series(real x) {
    const real limit = real((bias - 1) * 0.6931471805599453);
    x = x < -limit ? -limit : x;
    x = x > limit ? limit : x;
    // Adding this leaves no bits for a fraction, so the sum holds n in its lowest ones.
    const real rounder = real(Bits(3) << (fraction - 1));
    const real shifted = x * real(1.4426950408889634) + rounder;
    const real n = shifted - rounder;
    const real r = (x - n * real(0.693359375)) + n * real(2.1219444005469058e-4);  // ln(2) in two parts

    real factor = 1;
#pragma GCC unroll 16
    for (int k = 2; k <= terms; ++k) factor /= k;
    real sum = factor;
#pragma GCC unroll 16
    for (int k = terms; k > 0; --k) {
        factor *= k;
        sum = sum * r + (k > 2 ? factor : 1);
    }

    Bits bits;
    std::memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + bias) << fraction;
    real power;
    std::memcpy(&power, &bits, sizeof power);
    return sum * power;
}

static inline real exponential(real x) {
#if SINGLE
    return exponential_by_series<uint32_t, 23, 127, 6>(x);
#else
    return exponential_by_series<uint64_t, 52, 1023, 13>(x);
#endif
}
