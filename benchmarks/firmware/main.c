/* Runs chain.c on QEMU's Cortex-M4F. It reads "samples", and writes to "results" two words for each
 * window: the result, and the SysTick counts since the window before. */
void chain_init(void);
int chain_push(const void *sample);

enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18, FOR_READING = 1, FOR_WRITING = 5 };
enum { FINISHED = 0x20026, CRASHED = 0x20023 };

#define FPU_ACCESS (*(volatile unsigned long *)0xE000ED88)
#define TICK_CONTROL (*(volatile unsigned long *)0xE000E010)
#define TICK_RELOAD (*(volatile unsigned long *)0xE000E014)
#define TICK_VALUE (*(volatile unsigned long *)0xE000E018)
#define TICK_MASK 0xFFFFFFul

/* Asks the emulator, by Arm's semihosting. */
static long ask(long what, const void *argument) {
    register long result __asm__("r0") = what;
    register const void *pointer __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(result) : "r"(pointer) : "memory");
    return result;
}

static long call(long what, long first, long second, long third) {
    long arguments[3] = {first, second, third};
    return ask(what, arguments);
}

static void crash(void) { ask(EXIT, (void *)CRASHED); }

void start(void) {
    static long samples[1000][CHANNELS];
    long input = call(OPEN, (long)"samples", FOR_READING, 7);
    long output = call(OPEN, (long)"results", FOR_WRITING, 7);
    long result[2] = {0, 0}, rows, row;
    FPU_ACCESS |= 0xFul << 20;
    TICK_RELOAD = TICK_MASK;
    TICK_CONTROL = 5; /* On, and counting the processor's clock. */
    chain_init();
    do {
        long unread = call(READ, input, (long)samples, sizeof samples);
        rows = (sizeof samples - unread) / sizeof samples[0];
        for (row = 0; row < rows; row++) {
            unsigned long before = TICK_VALUE;
            result[0] = chain_push(samples[row]);
            result[1] += (before - TICK_VALUE) & TICK_MASK;
            if (result[0] == -2) continue;
            call(WRITE, output, (long)result, sizeof result);
            result[1] = 0;
        }
    } while (rows > 0);
    ask(EXIT, (void *)FINISHED);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, start, crash, crash};
