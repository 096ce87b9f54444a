import { NotReady } from '../codecs/codec.ts';
import { hasCode } from '../errors.ts';
import { Outage } from './registry-http.ts';

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 10_000;
/** Long enough to get through a run of such records, and short enough to see a schema that arrives later. */
const REMEMBER_UNREADABLE_MS = 30_000;

/** Never keeps the process alive. */
function later(ms: number, action: () => void): void {
  const timer: NodeJS.Timeout | number = setTimeout(action, ms);
  if (typeof timer === 'number') (globalThis as { Deno?: { unrefTimer(id: number): void } }).Deno?.unrefTimer(timer);
  else timer.unref();
}

/** A synchronous cache of what a registry says. A miss starts one load, which outlasts outages, and throws `NotReady`. */
export class Lookups<Key, Value> {
  readonly #values: Map<Key, Value> = new Map();
  readonly #obstacles: Map<Key, Error> = new Map();

  peek(key: Key): Value | undefined {
    return this.#values.get(key);
  }

  /** Call it once `peek` has missed. */
  wait(key: Key, what: string, load: () => Promise<Value>): never {
    const known = this.#obstacles.get(key);
    if (known) throw known;
    const onOutage = ({ message }: Outage): void => {
      notReady.message = `waiting for ${what}, which is unavailable (${message})`;
    };
    const ready = retried(load, onOutage).then(
      (value) => {
        this.#obstacles.delete(key);
        this.#values.set(key, value);
      },
      (error) => {
        this.#obstacles.delete(key);
        // Only this fault lies with the record, which meets it when it is tried again. The rest stop the application.
        if (!hasCode(error, 'UNREADABLE')) throw error;
        this.#obstacles.set(key, error);
        later(REMEMBER_UNREADABLE_MS, () => this.#obstacles.delete(key));
      },
    );
    // Whoever was waiting may have gone.
    ready.catch(() => {});
    const notReady = new NotReady(what, ready);
    this.#obstacles.set(key, notReady);
    throw notReady;
  }
}

async function retried<Value>(load: () => Promise<Value>, onOutage: (outage: Outage) => void): Promise<Value> {
  for (let delay = FIRST_RETRY_MS; ; delay = Math.min(delay * 2, LONGEST_RETRY_MS)) {
    try {
      return await load();
    } catch (error) {
      if (!(error instanceof Outage)) throw error;
      onOutage(error);
    }
    await new Promise<void>((resolve) => later(delay * (0.5 + Math.random() / 2), resolve));
  }
}
