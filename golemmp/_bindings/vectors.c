/* ---- The operations that the interpreters are made of, on vectors of 1, 4 and 8 doubles ----
 *
 * A point's code has one lane, which fills both halves of a vector of two. A loop over nodes has
 * LANES, in several vectors. None of this calls the C library, so nothing needs -lm. */

#include <immintrin.h>

typedef double vector1 __attribute__((vector_size(16), aligned(8)));
typedef double vector4 __attribute__((vector_size(32), aligned(8)));
typedef double vector8 __attribute__((vector_size(64), aligned(8)));
typedef uint64_t bits1 __attribute__((vector_size(16)));
typedef uint64_t bits4 __attribute__((vector_size(32)));
typedef uint64_t bits8 __attribute__((vector_size(64)));

#define TARGET1 __attribute__((target("avx2,fma")))
#define TARGET4 TARGET1
#define TARGET8 __attribute__((target("avx2,fma,avx512f,avx512dq")))
#define SHORT static inline __attribute__((always_inline))
#define LONG static __attribute__((noinline))

#define SIMD1(operation) _mm_##operation##_pd
#define SIMD4(operation) _mm256_##operation##_pd
#define SIMD8(operation) _mm512_##operation##_pd

#define LOAD1(place) _mm_set1_pd(*(place))
#define LOAD4(place) (*(const vector4 *)(place))
#define LOAD8(place) (*(const vector8 *)(place))
#define STORE1(place, x) (*(place) = (x)[0])
#define STORE4(place, x) (*(vector4 *)(place) = (x))
#define STORE8(place, x) (*(vector8 *)(place) = (x))

/* x where a <= b, which NaN never is, and else y. */
#define AT_MOST1(a, b, x, y) _mm_blendv_pd(y, x, _mm_cmp_pd(a, b, _CMP_LE_OQ))
#define AT_MOST4(a, b, x, y) _mm256_blendv_pd(y, x, _mm256_cmp_pd(a, b, _CMP_LE_OQ))
#define AT_MOST8(a, b, x, y) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LE_OQ), y, x)

/* What a run reads and writes besides its registers. The inputs of a loop are a block of nodes. */
typedef struct {
    const double *tables, *inputs;
    double *outputs;
} arrays;

/* It runs the code up to a STOP or a LOOP, and returns the place of that. */
typedef const int32_t *interpreter(const int32_t *code, double *registers, const arrays *io);
