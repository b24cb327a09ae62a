/* Sums over a window: of the samples, and of their first and second differences. */
typedef struct {
    float plain, size[3], energy[3];
} $_sums;

static inline float $_abs(float x) { return x < 0.0f ? -x : x; }
