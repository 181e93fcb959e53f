/* Shows the calling thread a CPU with nothing past AVX2, for a peer that has no setting to that effect. Linux
 * can make the CPUID instruction fault; the handler then answers in its place. For bench/avx2.py. */
#include <stdbool.h>

int hide_avx512(bool hidden);

#ifdef __x86_64__
#include <asm/prctl.h>
#include <cpuid.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool allow_cpuid(bool allowed) {
    return syscall(SYS_arch_prctl, ARCH_SET_CPUID, (long)allowed) == 0;
}

static void answer(int number, siginfo_t *cause, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const void *instruction;
    memcpy(&instruction, &registers[REG_RIP], sizeof instruction);
    if (cause->si_code != SI_KERNEL || memcmp(instruction, "\x0F\xA2", 2) != 0) {
        signal(number, SIG_DFL); /* a real fault, which will now happen again */
        return;
    }
    unsigned leaf = (unsigned)registers[REG_RAX], part = (unsigned)registers[REG_RCX], a, b, c, d;
    allow_cpuid(true);
    __cpuid_count(leaf, part, a, b, c, d);
    allow_cpuid(false);
    if (leaf == 7 && part == 0) {
        b &= ~(bit_AVX512F | bit_AVX512DQ | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL);
        c &= ~(bit_AVX512VBMI | bit_AVX512VNNI);
        d &= ~(0xFu << 22); /* AMX, and AVX-512's half precision */
    } else if (leaf == 7) {
        a = d = 0; /* VNNI on 256 bits, and bf16 */
    }
    registers[REG_RAX] = a;
    registers[REG_RBX] = b;
    registers[REG_RCX] = c;
    registers[REG_RDX] = d;
    registers[REG_RIP] += 2;
}

/* The handler stays, as a thread that started meanwhile still faults. */
int hide_avx512(bool hidden) {
    struct sigaction action = {.sa_sigaction = answer, .sa_flags = SA_SIGINFO};
    return sigaction(SIGSEGV, &action, NULL) == 0 && allow_cpuid(!hidden);
}
#else
int hide_avx512(bool hidden) {
    return !hidden;
}
#endif
