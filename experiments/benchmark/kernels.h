// The smoothing kernel and M4', on vectors. Lengths are in spacings.
#include "lanes.h"

constexpr real PER_H2 = 1 / (H * H), END = CUT * CUT, SLOPE = -2 * PER_H2, LAST = NORM * TAIL;

// How far the neighbours go across the line of sites that is `a` away.
constexpr int span(int a) {
    int b = RING;
    while (a * a + b * b > (REACH + SKIN) * (REACH + SKIN)) --b;
    return b;
}
constexpr int SPANS[] = {span(0), span(1), span(2), span(3), span(4)};

// W, and W'(r) / r over SLOPE, from NORM e^-q and its tangent at the END, with q = r^2 / h^2.
struct Kernel {
    Vec bell, w;
    Kernel(Vec e, Vec tangent) : bell(max(e - LAST, ZERO)), w(bell - max(tangent, ZERO)) {}
    explicit Kernel(Vec r2) : Kernel(NORM * decay(min(r2 * PER_H2, all(80))), LAST * END - LAST * PER_H2 * r2) {}
};

// From a particle to the lines of sites around it. The Gaussian is a product of two such factors.
struct Axis {
    Vec d[2 * RING + 1], tangent[2 * RING + 1], e[2 * RING + 1];
    Axis(Vec shift, real factor) {
        UNROLLED for (int k = 0; k <= 2 * RING; ++k) {
            d[k] = shift - real(k - RING);
            const Vec q = d[k] * d[k] * PER_H2;
            e[k] = factor * decay(q), tangent[k] = LAST * END / 2 - LAST * q;
        }
    }
};

inline Vec m4(Vec distance) {
    const Vec d = abs(distance), rest = max(2 - d, ZERO);
    return d < 1 ? 1 + d * d * (real(1.5) * d - real(2.5)) : real(0.5) * rest * rest * (1 - d);
}
