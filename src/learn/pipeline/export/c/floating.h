/* Arithmetic in single precision. A sum is gathered as a $_wide, and then narrowed. */
typedef float $_number;
typedef float $_wide;
#define @_ONE 1.0f
#define @_TIMES(a, b) ((a) * (b))
#define @_OVER(a, b) ((a) / (b))
#define @_NARROW(sum) (sum)

typedef union {
    float value;
#ifdef __UINT32_TYPE__
    __UINT32_TYPE__ bits;
#else
    unsigned int bits;
#endif
} $_float_bits;

static inline int $_is_finite(float x) {
    $_float_bits both;
    both.value = x;
    return (both.bits >> 23 & 255u) != 255u;
}
