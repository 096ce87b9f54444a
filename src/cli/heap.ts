import v8 from 'node:v8';
import { runInNewContext } from 'node:vm';

const LARGE_HEAP_BYTES = 128 << 20;
const CHECK_MS = 250;

/**
 * On a machine with memory to spare, V8 lets garbage grow to three times the live heap. That is cheap while the heap is
 * small, so it is reined in only once the state cache has filled. Deno ignores the flags.
 */
export function restrainHeapGrowth(): void {
  const timer = setInterval(() => {
    if (v8.getHeapStatistics().used_heap_size < LARGE_HEAP_BYTES) return;
    v8.setFlagsFromString('--heap-growing-percent=20');
    // The limit that the last collection set stands until the next, so that one comes now.
    v8.setFlagsFromString('--expose-gc');
    runInNewContext('globalThis.gc?.()');
    clearInterval(timer);
  }, CHECK_MS);
  timer.unref();
}
