// The forward run, by hand. loop.py describes it, and defines the law's constants. Lengths are in spacings.
#include "kernels.h"

struct Water : Lattice {
    const real dt, film;
    Field bed, wet, depth, u, v;
    Field x{*this}, y{*this}, live{*this}, weight{*this}, scale{*this}, nx{*this}, ny{*this}, slip{*this};
    Field per_wet{*this};
    Field volume{*this}, column{*this}, speed{*this}, cover{*this}, pull{*this};  // these change at a remap
    Field per_scale{*this}, scale_x{*this}, scale_y{*this}, share{*this}, spare{*this};
    Field sums[6] = {*this, *this, *this, *this, *this, *this};
    Vec stencil[2 * RING + 1][2 * RING + 1];
    const Vec thin = all(film);  // so that no pass multiplies scalars

    // Calls visit(a, b, j) for each neighbour j. Columns are the outer loop, so that stores seldom overlap.
    template <typename Visit>
    __attribute__((always_inline)) void around(int i, Visit visit) {
#pragma GCC unroll 1
        for (int a = -RING; a <= RING; ++a) {
            const int reach = SPANS[std::abs(a)];
            UNROLLED for (int b = -RING; b <= RING; ++b) {
                if (std::abs(b) <= reach) visit(a + RING, b + RING, i + b * stride + a);
            }
        }
    }

    Vec over_sites(Field& values, int i) {
        Vec parts[4] = {};  // several, so that no addition waits for the last
        around(i, [&](int a, int b, int j) { parts[b % 4] += stencil[a][b] * values[j]; });
        return (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }

    void prepare() {
        const auto between = [](int a, int b) { return Kernel(all(a * a + b * b)); };
        around(0, [&](int a, int b, int) { stencil[a][b] = between(a - RING, b - RING).w; });
        for (int n = 0; n < side * side; ++n) live.values[place(n)] = 1;
        EACH_VECTOR(i) scale[i] = all(1);
        for (int round = 0; round < SCALING_ROUNDS; ++round) {
            EACH_VECTOR(i) weight[i] = wet[i] / scale[i];
            EACH_VECTOR(i) scale[i] = sqrt(scale[i] * (over_sites(weight, i) + FLOOR));
        }
        EACH_VECTOR(i) weight[i] = wet[i] / scale[i];
        EACH_VECTOR(i) scale[i] = over_sites(weight, i) + FLOOR, wet[i] = weight[i] * scale[i];
        EACH_VECTOR(i) per_wet[i] = (1 + SLIVER * SLIVER) * wet[i] / (wet[i] * wet[i] + SLIVER * SLIVER);
        around(0, [&](int a, int b, int offset) {
            const Vec slope = SLOPE * between(a - RING, b - RING).bell;
            const Vec east = slope * real(RING - a), north = slope * real(RING - b);
            EACH_VECTOR(i) nx[i] += east * wet[i + offset], ny[i] += north * wet[i + offset];
        });
        EACH_VECTOR(i) slip[i] = (1 - wet[i]) * (1 - wet[i]) / (nx[i] * nx[i] + ny[i] * ny[i] + real(1e-3));
        follow_depth();
    }

    void follow_depth() {
        EACH_VECTOR(i) {
            const Vec d = depth[i], reach = min(scale[i] * 20, all(1));
            volume[i] = wet[i] * d, column[i] = d + film, speed[i] = sqrt(GRAVITY * (d + film));
            pull[i] = -GRAVITY * SLOPE * reach * reach * (3 - 2 * reach) * d * d / (d * d + thin * thin);
            cover[i] = 10 * d;
        }
    }

    // S and the bed's sum under each particle, with their gradients over SLOPE.
    PASS void ground() {
        EACH_VECTOR(i) {
            const Axis east(x[i], NORM), north(y[i], 1);
            const Vec level = bed[i] + depth[i];
            Vec s = all(FLOOR), sx = {}, sy = {}, z = {}, zx = {}, zy = {};
            around(i, [&](int a, int b, int j) {
                const Kernel k(east.e[a] * north.e[b], east.tangent[a] + north.tangent[b]);
                const Vec height = min(bed[j], level + cover[j]), w = weight[j] * k.w;
                const Vec slope = weight[j] * k.bell, tilt = height * slope;
                s += w, sx += slope * east.d[a], sy += slope * north.d[b];
                z += height * w, zx += tilt * east.d[a], zy += tilt * north.d[b];
            });
            per_scale[i] = 1 / s, scale_x[i] = sx, scale_y[i] = sy, share[i] = volume[i] * per_scale[i];
            sums[0][i] = z, sums[1][i] = zx, sums[2][i] = zy, sums[3][i] = sums[4][i] = sums[5][i] = ZERO;
        }
    }

    PASS void find_shares() {
        EACH_VECTOR(i) {
            const Axis east(x[i], NORM), north(y[i], 1);
            Vec s = all(FLOOR);
            around(i, [&](int a, int b, int j) {
                s += weight[j] * Kernel(east.e[a] * north.e[b], east.tangent[a] + north.tangent[b]).w;
            });
            share[i] = volume[i] / s;
        }
    }

    // Pressure and viscosity. Each pair is taken once, and gives to both its ends.
    PASS void interact() {
        constexpr int CHUNK = 16 * LANES;  // particles whose fields stay in the first cache
        for (int first = begin; first < end; first += CHUNK) {
            for (int b = 0; b <= RING; ++b) {
                for (int a = b ? -SPANS[b] : 1; a <= SPANS[b]; ++a) pairs(first, std::min(first + CHUNK, end), a, b);
            }
        }
    }

    // The particles first..last, each with the one that is a sites to the east and b to the north.
    void pairs(int first, int last, int a, int b) {
        for (int i = first, j = i + b * stride + a; i < last; i += LANES, j += LANES) {
            const Vec dx = x[i] - x[j] - real(a), dy = y[i] - y[j] - real(b), r2 = dx * dx + dy * dy;
            const Vec du = u[i] - u[j], dv = v[i] - v[j], speeds = speed[i] + speed[j];
            // The closing speed is near / apart, and the three fractions share one division.
            const Vec near = max(-H * (du * dx + dv * dy), ZERO), apart = r2 + real(0.01) * H * H;
            const Vec below = apart * (near + real(0.05) * speeds * apart);
            const Vec nu = (2 * BORE * near * near + LINEAR * speeds * below) /
                           max(below * (column[i] + column[j]), all(1e-30));
            const Kernel k(r2);
            const Vec east = k.bell * dx, north = k.bell * dy, grip = k.bell * nu;
            const Vec si = share[i], sj = share[j], gi = grip * volume[i], gj = grip * volume[j];
            sums[0][i] += sj * k.w, sums[1][i] += sj * east, sums[2][i] += sj * north;
            sums[3][i] += gj * du, sums[4][i] += gj * dv, sums[5][i] += gj;
            sums[0][j] += si * k.w, sums[1][j] -= si * east, sums[2][j] -= si * north;
            sums[3][j] -= gi * du, sums[4][j] -= gi * dv, sums[5][j] += gi;
        }
    }

    void move() {
        const Kernel own(ZERO);
        const real step = dt / SPACING, grip = 2 * H * SLOPE * step;
        EACH_VECTOR(i) {
            const Vec height = (sums[0][i] + own.w * share[i]) * per_scale[i], push = step * pull[i] * per_scale[i];
            const Vec rate = sums[5][i] + own.bell * LINEAR * volume[i] * speed[i] / column[i];
            const Vec drag = grip / max(-grip * rate, all(1)), across = slip[i] * (nx[i] * u[i] + ny[i] * v[i]);
            u[i] += live[i] * (push * (sums[1][i] - height * scale_x[i]) + drag * sums[3][i] - across * nx[i]);
            v[i] += live[i] * (push * (sums[2][i] - height * scale_y[i]) + drag * sums[4][i] - across * ny[i]);
            x[i] += step * u[i], y[i] += step * v[i];
        }
    }

    PASS void deposit() {
        for (Field& sum : sums) sum.clear();
        EACH_VECTOR(i) {
            const Axis east(x[i], NORM), north(y[i], 1);
            const Vec own = share[i], ui = u[i], vi = v[i];
            around(i, [&](int a, int b, int j) {
                const Vec part = own * Kernel(east.e[a] * north.e[b], east.tangent[a] + north.tangent[b]).w;
                sums[0][j] += part, sums[1][j] += part * ui, sums[2][j] += part * vi;
            });
            const Vec level = bed[i] + depth[i], steep = 2 / (depth[i] + real(1e-3) * thin);
            Vec rows[5];
            for (int b = -2; b <= 2; ++b) rows[b + 2] = volume[i] * m4(north.d[b + RING]);
            for (int a = -2; a <= 2; ++a) {
                const Vec across = m4(east.d[a + RING]);
                UNROLLED for (int b = -2; b <= 2; ++b) {
                    const int j = i + b * stride + a;
                    const Vec part = across * rows[b + 2] * min(max((level - bed[j]) * steep, ZERO), all(1));
                    sums[3][j] += part, sums[4][j] += part * ui, sums[5][j] += part * vi;
                }
            }
        }
    }

    PASS void remap() {
        deposit();
        const Vec trace = real(0.01) * thin;
        EACH_VECTOR(i) {
            const Vec smooth = sums[0][i], sharp = sums[3][i], d = depth[i];
            Vec levelled = {};
            for (int j : {i - stride, i - 1, i + 1, i + stride}) {
                const Vec step = max(min((bed[j] + depth[j]) - (bed[i] + d), depth[j]), -d), both = column[i] + column[j];
                levelled += 4 * wet[j] * d * depth[j] / (both * both) * step;
            }
            spare[i] = live[i] * max(d + per_wet[i] * (sharp - volume[i]) + LEVELLING * levelled, ZERO);
            const Vec per_held = 1 / (max(sharp, real(0.5) * smooth / scale[i]) + trace);
            const Vec east = sums[1][i] / (smooth + trace), north = sums[2][i] / (smooth + trace);
            u[i] = live[i] * (east + (sums[4][i] - sharp * east) * per_held);
            v[i] = live[i] * (north + (sums[5][i] - sharp * north) * per_held);
            x[i] = y[i] = ZERO;
        }
        std::swap(depth, spare);
        for (int round = 0; round < REMAP_ROUNDS; ++round) {
            EACH_VECTOR(i) share[i] = weight[i] * depth[i];
            EACH_VECTOR(i) {
                const Vec found = over_sites(share, i);
                spare[i] = weight[i] * (sums[0][i] - found) / (abs(found) + real(1e-6) * thin);
            }
            EACH_VECTOR(i) depth[i] *= max(1 + over_sites(spare, i) / scale[i], ZERO);
        }
        follow_depth();
    }

    real read(double east, double north) {
        const int first_column = int(east) - RING, first_row = int(north) - RING;
        Vec lanes, water = {}, level = {}, s = {}, under = {};
        for (int lane = 0; lane < LANES; ++lane) lanes[lane] = lane;
        const auto nearby = [&](auto visit) {
            for (int b = first_row; b <= first_row + 2 * RING + 1; ++b) {
                for (int a = first_column; a <= first_column + 2 * RING + 1; a += LANES) {
                    visit(real(east - a) - lanes, all(north - b), begin + b * stride + a);
                }
            }
        };
        nearby([&](Vec dx, Vec dy, int j) {
            const Vec part = share[j] * Kernel((dx - x[j]) * (dx - x[j]) + (dy - y[j]) * (dy - y[j])).w;
            water += part, level += part * (bed[j] + depth[j]);
        });
        const real top = total(level) / (total(water) + film);
        nearby([&](Vec dx, Vec dy, int j) {
            const Vec part = weight[j] * Kernel(dx * dx + dy * dy).w;
            s += part, under += part * min(bed[j], top + cover[j]);
        });
        return total(water + under) / (total(s) + FLOOR);
    }
};

// `given` is the bed, the wet share, the depth, u and v [5, N]. It fills `state` [5, N] and `surface` [steps, G].
extern "C" void run(int side, int steps, int every, int count, double dt, double film, const real* given,
                    const double* gauges, real* state, real* surface) {
    const Lattice lattice{side};
    const int n = side * side;
    const auto row = [&](int k) { return Field(lattice, given + k * n); };
    Water water{lattice, real(dt), real(film), row(0), row(1), row(2), row(3), row(4)};
    water.prepare();
    for (int step = 0;; ++step) {
        const bool pauses = step == steps || (step > 0 && step % every == 0);
        pauses ? water.find_shares() : water.ground();
        for (int g = 0; step > 0 && g < count; ++g) *surface++ = water.read(gauges[2 * g], gauges[2 * g + 1]);
        if (step == steps) break;
        if (pauses) water.remap(), water.ground();
        water.interact();
        water.move();
    }
    for (Field* field : {&water.x, &water.y, &water.depth, &water.u, &water.v}) {
        for (int site = 0; site < n; ++site) *state++ = field->values[lattice.place(site)];
    }
}
