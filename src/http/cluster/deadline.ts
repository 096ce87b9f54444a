import { unavailable } from '../problem.ts';

/** The longest that a read waits for Kafka or for another instance. */
export const READ_DEADLINE_MS = 3000;
/** After this long, a standby is asked too, where one may answer. */
export const OWNER_PATIENCE_MS = 500;
/** A command waits for a commit too. */
export const COMMAND_DEADLINE_MS = 15_000;
/** How long a read waits for a view to reach a transaction, unless it says otherwise, and at most. */
export const DEFAULT_WAIT_MS = 5000;
export const MAX_WAIT_MS = 30_000;

/** Drivers retry without end, and a caller is better served by a 503. */
export function inTime<T>(work: Promise<T>, detail: string, limitMs: number = READ_DEADLINE_MS): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(unavailable(detail)), limitMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
