/* Arithmetic in whole numbers: a $_number counts 65536ths, and saturates at 16384. */
typedef long $_number;
typedef long long $_wide;
#define @_ONE 65536L
#define @_TIMES(a, b) ((($_wide)(a) * (b) + @_ONE / 2) >> 16)
#define @_OVER(a, b) $_divide(a, b)
#define @_NARROW(sum) $_narrow(sum)

static inline $_number $_narrow($_wide sum) {
    const long most = 0x3fffffffL;
    return sum > most ? most : sum < -most ? -most : ($_number)sum;
}

/* For positive numbers whose ratio is at most 1, a bit at a time. */
static inline $_number $_divide($_wide part, $_wide whole) {
    $_number share = 0;
    int bit;
    for (bit = 0; bit <= 16; bit++, part *= 2) {
        share *= 2;
        if (part >= whole) {
            part -= whole;
            share++;
        }
    }
    return share;
}
