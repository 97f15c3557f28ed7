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

/* a b + c, for the small terms, where it does not matter whether the product is rounded. */
EM_INLINE em_vec dd_multiply_add(em_vec a, em_vec b, em_vec c) {
#ifdef EM_FUSED
    return EM_FUSED(a, b, c);
#else
    return a * b + c;
#endif
}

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
#ifdef EM_FUSED
    return {product, EM_FUSED(a, b, -product)};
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
    em_vec low = dd_multiply_add(a.low, b.high, product.low);
    return {product.high, dd_multiply_add(a.high, b.low, low)};
}

EM_INLINE em_dd operator*(em_dd a, double b) {
    em_dd product = dd_product(a.high, em_splat(b));
    return {product.high, dd_multiply_add(a.low, em_splat(b), product.low)};
}

EM_INLINE em_dd dd_square(em_dd a) {
    em_dd product = dd_product(a.high, a.high);
    return {product.high, dd_multiply_add(a.high + a.high, a.low, product.low)};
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

/* A sum of squares is built on top of this, which is past where exp(-sum) is zero. While the sum
   matters, each term is then the smaller in its addition, which takes half the steps. */
#define DD_PEDESTAL 1024.0

EM_INLINE em_dd dd_no_squares(void) { return dd_splat(DD_PEDESTAL); }

/* Add theta (a - b)^2 to a sum of squares, for a vector of doubles at a. */
EM_INLINE em_dd dd_add_square(em_dd squares, double theta, const double *a, double b) {
    em_dd term = dd_square(dd_sum(em_load(a), em_splat(-b))) * theta;
    em_dd sum = dd_ordered_sum(squares.high, term.high);
    return {sum.high, squares.low + (sum.low + term.low)};
}

/* Minus that sum, good to 1e-27 but with a low part of up to 1e-12: fit only for dd_exp. */
EM_INLINE em_dd dd_minus_squares(em_dd squares) {
    return {DD_PEDESTAL - squares.high, -squares.low};
}

/* exp(x) = 2^n exp(r)^64 with |r| <= ln(2) / 128, in steps that a loop can take side by side:
   dd_exp_root, then DD_SQUARINGS of dd_square, then dd_exp_scaled. */
#define DD_SQUARINGS 6

/* n + EM_ROUNDER. */
EM_INLINE em_vec dd_exp_shift(em_vec x) {
    return dd_multiply_add(x, em_splat(M_LOG2E), em_splat(EM_ROUNDER));
}

/* exp(r). From its cubic term on, Taylor's series is under 3e-8, so plain doubles leave an error
   of 1e-22 in all. */
EM_INLINE em_dd dd_exp_root(em_dd x) {
    static const double c[] = {1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320};
    em_vec n = dd_exp_shift(x.high) - EM_ROUNDER;
    em_dd reduced = dd_sum(dd_multiply_add(n, em_splat(-EM_LN2_HIGH), x.high),
                           dd_multiply_add(n, em_splat(-EM_LN2_LOW), x.low));
    em_dd r = {reduced.high * 0x1p-6, reduced.low * 0x1p-6};
    em_dd square = dd_square(r);
    em_vec series = em_splat(c[5]);
#pragma GCC unroll 5
    for (int i = 4; i >= 0; i--) series = dd_multiply_add(series, r.high, em_splat(c[i]));
    em_dd rise = dd_ordered_sum(r.high, 0.5 * square.high);
    em_dd root = dd_ordered_sum(em_splat(1), rise.high);
    em_vec low = dd_multiply_add(square.low, em_splat(0.5), r.low) + (rise.low + root.low);
    return dd_ordered_sum(root.high, dd_multiply_add(square.high * r.high, series, low));
}

/* 2^n power. Zero for x below -650, where the low part would be subnormal and slow. */
EM_INLINE em_dd dd_exp_scaled(em_dd power, em_dd x) {
    em_vec scale = (em_vec)(((em_bits)dd_exp_shift(x.high) + 1023) << 52);
    return dd_if_less(x, dd_splat(-650), dd_splat(0), {power.high * scale, power.low * scale});
}

EM_INLINE em_dd dd_exp(em_dd x) {
    x = dd_min(x, dd_splat(709));
    em_dd power = dd_exp_root(x);
    for (int i = 0; i < DD_SQUARINGS; i++) power = dd_square(power);
    return dd_exp_scaled(power, x);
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
