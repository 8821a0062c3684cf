// Bytes written a second by the simplest recurrence, with its arrays in L1 and in main memory.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <vector>

__attribute__((noinline)) void relax(int* __restrict out, const int* a, const int* b, long n) {
    for (long i = 0; i < n; i++) out[i] = std::min(a[i] + 3, b[i]);
}

int main() {
    for (long n : {2048L, 1L << 25}) {
        std::vector<int> all(3 * n + 256, 1);
        int* out = (int*)(((size_t)all.data() + 63) & ~size_t(63));
        double best = 0;
        for (int trial = 0; trial < 5; trial++) {
            auto start = std::chrono::steady_clock::now();
            for (long done = 0; done < 1L << 27; done += n) relax(out, out + n + 64, out + 2 * n + 128, n);
            std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
            best = std::max(best, 4.0 * (1L << 27) / time.count());
        }
        std::printf("%g\n", best);
    }
}
