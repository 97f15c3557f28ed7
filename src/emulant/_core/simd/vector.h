/* Vectors of doubles as wide as the target allows, and elementary functions on them.
 * Written with the vector extensions of GCC and Clang, which serve any processor. What they cannot
 * express is written with the intrinsics of x86-64, and of NEON where the build defines EM_NEON.
 */
#ifndef EMULANT_VECTOR_H
#define EMULANT_VECTOR_H

#include <math.h>
#include <stdint.h>
#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(EM_NEON)
#include <arm_neon.h>
#endif

#if defined(__AVX512F__)
#define EM_LANES 8
#define EM_TILE_COLUMNS 8
#define EM_X86(name) _mm512_##name##_pd
#elif defined(__AVX2__)
#define EM_LANES 4
#define EM_TILE_COLUMNS 4
#define EM_X86(name) _mm256_##name##_pd
#else
#define EM_LANES 2
#define EM_TILE_COLUMNS 4
#if defined(__x86_64__)
#define EM_X86(name) _mm_##name##_pd
#endif
#endif

typedef double em_vec __attribute__((vector_size(8 * EM_LANES), aligned(8)));
typedef uint64_t em_bits __attribute__((vector_size(8 * EM_LANES), aligned(8)));
#define EM_INLINE static inline __attribute__((always_inline))
#define EM_EACH_LANE(expression) \
    em_vec r = {0};              \
    for (int i = 0; i < EM_LANES; i++) r[i] = (expression); \
    return r

EM_INLINE em_vec em_splat(double x) { return x - (em_vec){0}; }
EM_INLINE em_vec em_load(const double *p) { return *(const em_vec *)p; }
EM_INLINE void em_store(double *p, em_vec v) { *(em_vec *)p = v; }
EM_INLINE em_vec em_lane_numbers(void) { EM_EACH_LANE(i); }
EM_INLINE em_vec em_abs(em_vec x) { return (em_vec)((em_bits)x & (uint64_t)INT64_MAX); }

#if EM_LANES == 8
#define EM_SELECT(a, op, predicate, b, x, y) \
    _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, predicate), y, x)
#elif EM_LANES == 4
#define EM_SELECT(a, op, predicate, b, x, y) _mm256_blendv_pd(y, x, _mm256_cmp_pd(a, b, predicate))
#elif defined(EM_NEON)
#define EM_SELECT(a, op, predicate, b, x, y) vbslq_f64((uint64x2_t)(a op b), x, y)
#else
#define EM_SELECT(a, op, predicate, b, x, y) \
    (em_vec)(((em_bits)(a op b) & (em_bits)x) | (~(em_bits)(a op b) & (em_bits)y))
#endif
EM_INLINE em_vec em_if_less(em_vec a, em_vec b, em_vec x, em_vec y) {
    return EM_SELECT(a, <, _CMP_LT_OQ, b, x, y);
}
EM_INLINE em_vec em_if_equal(em_vec a, em_vec b, em_vec x, em_vec y) {
    return EM_SELECT(a, ==, _CMP_EQ_OQ, b, x, y);
}

/* The minimum and maximum pass on a NaN in their first argument. */
#ifdef EM_X86
EM_INLINE em_vec em_min(em_vec a, em_vec b) { return EM_X86(min)(b, a); }
EM_INLINE em_vec em_max(em_vec a, em_vec b) { return EM_X86(max)(b, a); }
EM_INLINE em_vec em_sqrt(em_vec x) { return EM_X86(sqrt)(x); }
#elif defined(EM_NEON)
EM_INLINE em_vec em_min(em_vec a, em_vec b) { return vminq_f64(a, b); }
EM_INLINE em_vec em_max(em_vec a, em_vec b) { return vmaxq_f64(a, b); }
EM_INLINE em_vec em_sqrt(em_vec x) { return vsqrtq_f64(x); }
#else
EM_INLINE em_vec em_min(em_vec a, em_vec b) { return em_if_less(b, a, b, a); }
EM_INLINE em_vec em_max(em_vec a, em_vec b) { return em_if_less(a, b, b, a); }
EM_INLINE em_vec em_sqrt(em_vec x) { EM_EACH_LANE(sqrt(x[i])); }
#endif

/* a b + c with one rounding, on the paths that have it. */
#if defined(EM_X86) && defined(__FMA__)
#define EM_FUSED(a, b, c) EM_X86(fmadd)(a, b, c)
#elif defined(EM_NEON)
#define EM_FUSED(a, b, c) vfmaq_f64(c, a, b)
#endif

EM_INLINE em_vec em_copy_sign(em_vec magnitude, em_vec x) {
    return (em_vec)((em_bits)magnitude | ((em_bits)x & ~(uint64_t)INT64_MAX));
}
EM_INLINE em_vec em_sign(em_vec x) {
    return em_if_equal(x, em_splat(0), em_splat(0), em_copy_sign(em_splat(1), x));
}

EM_INLINE double em_total(em_vec v) {
#if EM_LANES == 8
    return _mm512_reduce_add_pd(v);
#elif EM_LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif defined(EM_NEON)
    return vaddvq_f64(v);
#else
    return v[0] + v[1];
#endif
}

/* c[0] + c[1] x + ... for an even number of terms, as two independent chains. */
EM_INLINE em_vec em_polynomial(const double *c, int terms, em_vec x) {
    em_vec square = x * x, even = em_splat(c[terms - 2]), odd = em_splat(c[terms - 1]);
#pragma GCC unroll 16
    for (int i = terms - 4; i >= 0; i -= 2) {
        even = even * square + c[i];
        odd = odd * square + c[i + 1];
    }
    return odd * x + even;
}

#define EM_ROUNDER 0x1.8p52        /* adding it leaves the nearest integer in the low bits */
#define EM_LN2_HIGH 0x1.62e42feep-1 /* short enough for its integer multiples to be exact */
#define EM_LN2_LOW 0x1.a39ef35793c76p-33

/* 2^n exp(r) with |r| <= ln(2) / 2, by Taylor's series. Zero below -707. */
EM_INLINE em_vec em_exp(em_vec x) {
    static const double c[] = {1. / 2,       1. / 6,        1. / 24,        1. / 120,
                               1. / 720,     1. / 5040,     1. / 40320,     1. / 362880,
                               1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    em_vec capped = em_min(x, em_splat(710));
    em_vec shifted = capped * M_LOG2E + EM_ROUNDER, n = shifted - EM_ROUNDER;
    em_vec r = (capped - n * EM_LN2_HIGH) - n * EM_LN2_LOW;
    em_vec half_scale = (em_vec)(((em_bits)shifted + 1022) << 52);
    em_vec twice = 2.0 + 2.0 * (r + r * r * em_polynomial(c, 12, r));
    return em_if_less(x, em_splat(-707), em_splat(0), twice * half_scale);
}

/* n ln(2) + 2 atanh(f / (2 + f)) for x = 2^n (1 + f). For finite x >= 0; about -709 at zero. */
EM_INLINE em_vec em_log(em_vec x) {
    static const double c[] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11,
                               2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
    const em_bits one = (em_bits)em_splat(1), root_half = (em_bits)em_splat(M_SQRT1_2);
    em_bits biased = ((em_bits)x + (one - root_half)) >> 52;
    em_vec f = (em_vec)((em_bits)x - (biased << 52) + one) - 1.0;
    em_vec n = (em_vec)(biased | (em_bits)em_splat(0x1p52)) - (0x1p52 + 1023);
    em_vec s = f / (2.0 + f), square = s * s;
    em_vec series = f - s * (f - square * em_polynomial(c, 10, square));
    return n * EM_LN2_HIGH + (series + n * EM_LN2_LOW);
}

/* For finite x >= 0 and p > 0. The relative error grows as |p log x| roundings. */
EM_INLINE em_vec em_pow(em_vec x, double p) {
    return em_if_equal(x, em_splat(0), em_splat(0), em_exp(p * em_log(x)));
}

/* Taylor's series below 1/2. Above, 1 - exp(-x^2) g(t) with t = (x - 3) / (x + 3), where g is the
   18-term Chebyshev interpolant of exp(x^2) erfc(x) on 1/2 <= x <= 6, good to 1e-18. */
EM_INLINE em_vec em_erf_given(em_vec x, em_vec exp_minus_square) {
    static const double near[] = {1.,           -1. / 3,        1. / 10,       -1. / 42,
                                  1. / 216,     -1. / 1320,     1. / 9360,     -1. / 75600,
                                  1. / 685440,  -1. / 6894720,  1. / 76204800, -1. / 918086400};
    static const double far[] = {
        0.17900115118138996,     -0.3262335600430372,    0.24560380171233046,
        -0.15011593650077584,    0.07166583719802848,    -0.024392499318683692,
        0.004269136330597769,    0.0007077464357210289,  -0.0005970619034531762,
        4.5255423969919495e-05,  6.405618098971091e-05,  -1.2862334869859669e-05,
        -7.978221117888306e-06,  2.1308742467012287e-06, 1.2705598670340253e-06,
        -3.0371733895345433e-07, -3.000753532160522e-07, -5.78563159403392e-08};
    em_vec a = em_min(em_abs(x), em_splat(6));
    em_vec small = M_2_SQRTPI * a * em_polynomial(near, 12, a * a);
    em_vec large = 1.0 - exp_minus_square * em_polynomial(far, 18, (a - 3.0) / (a + 3.0));
    return em_copy_sign(em_if_less(a, em_splat(0.5), small, large), x);
}

EM_INLINE em_vec em_erf(em_vec x) { return em_erf_given(x, em_exp(-x * x)); }

/* Row floor(position) of a table of polynomials, at position less the middle of that interval. */
EM_INLINE em_vec em_piecewise(const double *table, int terms, em_vec position) {
    em_vec shifted = (position - 0.5) + EM_ROUNDER, t = (position - 0.5) - (shifted - EM_ROUNDER);
    em_bits start = ((em_bits)shifted & 0xffff) * (uint64_t)terms;
    em_vec sum = {0};
    for (int k = terms - 1; k >= 0; k--) {
#if EM_LANES == 8
        em_vec c = _mm512_i64gather_pd((__m512i)start, table + k, 8);
#else
        em_vec c = {0};
        for (int i = 0; i < EM_LANES; i++) c[i] = table[start[i] + k];
#endif
        sum = sum * t + c;
    }
    return sum;
}

#endif
