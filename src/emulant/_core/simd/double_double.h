/* Vectors of numbers that are each the sum of two doubles, good to about 1e-30 (Dekker 1971).
 *
 * It is C++ for the sake of the operators alone: with them, the formulas in families.pxi compile
 * unchanged at this precision. Build it with -ffp-contract=off, as the steps rely on each rounding.
 */
#ifndef EMULANT_DOUBLE_DOUBLE_H
#define EMULANT_DOUBLE_DOUBLE_H

#include "vector.h"

struct em_dd {
    em_vec high, low;
};

EM_INLINE em_dd dd_splat(double x) { return {em_splat(x), em_splat(0)}; }
EM_INLINE em_dd dd_load(const double *p) { return {em_load(p), em_splat(0)}; }

/* a + b exactly (Knuth's two-sum). */
EM_INLINE em_dd dd_sum(em_vec a, em_vec b) {
    em_vec sum = a + b;
    em_vec from_b = sum - a;
    return {sum, (a - (sum - from_b)) + (b - from_b)};
}

/* The same where b is the smaller. */
EM_INLINE em_dd dd_ordered_sum(em_vec a, em_vec b) {
    em_vec sum = a + b;
    return {sum, b - (sum - a)};
}

/* a b exactly. Without a fused multiply-add, each factor is split into halves of 26 bits. */
EM_INLINE em_dd dd_product(em_vec a, em_vec b) {
    em_vec product = a * b;
#if defined(__FMA__)
    return {product, EM_X86(fmsub)(a, b, product)};
#else
    em_vec a_shifted = a * (0x1p27 + 1);
    em_vec b_shifted = b * (0x1p27 + 1);
    em_vec a_high = a_shifted - (a_shifted - a);
    em_vec b_high = b_shifted - (b_shifted - b);
    em_vec a_low = a - a_high;
    em_vec b_low = b - b_high;
    em_vec error = (a_high * b_high - product) + a_high * b_low + a_low * b_high;
    return {product, error + a_low * b_low};
#endif
}

EM_INLINE em_dd operator-(em_dd a) { return {-a.high, -a.low}; }

EM_INLINE em_dd operator+(em_dd a, em_dd b) {
    em_dd sum = dd_sum(a.high, b.high);
    return dd_ordered_sum(sum.high, sum.low + (a.low + b.low));
}

EM_INLINE em_dd operator+(em_dd a, em_vec b) {
    em_dd sum = dd_sum(a.high, b);
    return dd_ordered_sum(sum.high, sum.low + a.low);
}

/* A product's low part stays within a few roundings of its high part, so it is left as it is. */
EM_INLINE em_dd operator*(em_dd a, em_dd b) {
    em_dd product = dd_product(a.high, b.high);
    return {product.high, product.low + (a.high * b.low + a.low * b.high)};
}

EM_INLINE em_dd operator*(em_dd a, double b) {
    em_dd product = dd_product(a.high, em_splat(b));
    return {product.high, product.low + a.low * b};
}

EM_INLINE em_dd operator+(em_dd a, double b) { return a + em_splat(b); }
EM_INLINE em_dd operator+(double a, em_dd b) { return b + a; }
EM_INLINE em_dd operator-(em_dd a, em_dd b) { return a + -b; }
EM_INLINE em_dd operator-(em_dd a, double b) { return a + -b; }
EM_INLINE em_dd operator-(double a, em_dd b) { return -b + a; }
EM_INLINE em_dd operator*(double a, em_dd b) { return b * a; }

EM_INLINE em_dd operator/(em_dd a, em_dd b) {
    em_dd first = {a.high / b.high, em_splat(0)};
    return dd_ordered_sum(first.high, (a - first * b).high / b.high);
}

/* Comparisons read the high parts. */
EM_INLINE em_dd dd_if_less(em_dd a, em_dd b, em_dd x, em_dd y) {
    return {em_if_less(a.high, b.high, x.high, y.high), em_if_less(a.high, b.high, x.low, y.low)};
}
EM_INLINE em_dd dd_if_equal(em_dd a, em_dd b, em_dd x, em_dd y) {
    return {em_if_equal(a.high, b.high, x.high, y.high), em_if_equal(a.high, b.high, x.low, y.low)};
}
EM_INLINE em_dd dd_min(em_dd a, em_dd b) { return dd_if_less(b, a, b, a); }
EM_INLINE em_dd dd_max(em_dd a, em_dd b) { return dd_if_less(a, b, b, a); }
EM_INLINE em_dd dd_sign(em_dd x) { return {em_sign(x.high), em_splat(0)}; }
EM_INLINE em_dd dd_abs(em_dd x) {
    em_bits sign = (em_bits)x.high & ~(uint64_t)INT64_MAX;
    return {(em_vec)((em_bits)x.high ^ sign), (em_vec)((em_bits)x.low ^ sign)};
}

/* The sum of the lanes and of one more number, rounded once. */
EM_INLINE double dd_total(em_dd v, double more) {
    em_dd sum = dd_splat(more);
    for (int i = 0; i < EM_LANES; i++) sum = sum + em_dd{em_splat(v.high[i]), em_splat(v.low[i])};
    return sum.high[0];
}

/* One Newton step from the plain root. */
EM_INLINE em_dd dd_sqrt(em_dd x) {
    em_vec root = em_sqrt(x.high);
    em_vec step = (x - dd_product(root, root)).high / em_max(2.0 * root, em_splat(1e-300));
    return dd_ordered_sum(root, step);
}

/* 2^n exp(r)^64 with |r| <= ln(2) / 128. From its cubic term on, Taylor's series is under 3e-8, so
   plain doubles leave an error of 1e-22 in all. Zero below -650, where the low part would be
   subnormal and slow. */
EM_INLINE em_dd dd_exp(em_dd x) {
    static const double c[] = {1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320};
    em_dd capped = dd_max(dd_min(x, dd_splat(709)), dd_splat(-650));
    em_vec shifted = capped.high * M_LOG2E + EM_ROUNDER;
    em_vec n = shifted - EM_ROUNDER;
    em_dd reduced = dd_sum(capped.high - n * EM_LN2_HIGH, capped.low - n * EM_LN2_LOW);
    em_dd r = {reduced.high * 0x1p-6, reduced.low * 0x1p-6};
    em_dd square = r * r;
    em_vec rest = 0.5 * square.low + square.high * r.high * em_polynomial(c, 6, r.high);
    em_dd power = (r + em_dd{0.5 * square.high, rest}) + 1.0;
    for (int i = 0; i < 6; i++) power = power * power;
    em_vec scale = (em_vec)(((em_bits)shifted + 1023) << 52);
    em_dd result = dd_ordered_sum(power.high * scale, power.low * scale);
    return dd_if_less(x, dd_splat(-650), dd_splat(0), result);
}

/* One Newton step from the plain logarithm. About -709 at zero. */
EM_INLINE em_dd dd_log(em_dd x) {
    em_dd plain = {em_log(x.high), em_splat(0)};
    em_dd refined = plain + (x * dd_exp(-plain) - 1.0);
    return dd_if_less(dd_abs(plain), dd_splat(600), refined, plain);
}

/* As em_piecewise. */
EM_INLINE em_dd dd_piecewise(const double *table, int terms, em_dd position) {
    em_vec shifted = (position.high - 0.5) + EM_ROUNDER;
    em_dd t = position + -((shifted - EM_ROUNDER) + 0.5);
    em_bits start = ((em_bits)shifted & 0xffff) * (uint64_t)terms;
    em_dd sum = dd_splat(0);
    for (int k = terms - 1; k >= 0; k--) {
        em_vec c = {0};
        for (int i = 0; i < EM_LANES; i++) c[i] = table[start[i] + k];
        sum = sum * t + c;
    }
    return sum;
}

#endif
