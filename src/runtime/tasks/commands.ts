import type { Binary } from '../../codecs/binary.ts';
import { titleOf } from '../../dsl/graph.ts';
import type { Callback } from '../../dsl/processor.ts';
import { NO_HEADERS } from '../../dsl/turn.ts';
import { unlessAborted } from '../waiting.ts';
import type { Operator } from './operator.ts';

interface Command {
  readonly operator: Operator;
  readonly encodedKey: Binary;
  readonly callback: Callback<undefined>;
  readonly onCommitted: () => void;
}

/** Changes that come from outside the input. Each is a turn of its operator, and commits like any other. */
export class Commands {
  readonly #signal: AbortSignal;
  readonly #notify: () => void;
  readonly #queued: Command[] = [];
  readonly #done: Command[] = [];
  #sealed: Command[] = [];

  constructor(signal: AbortSignal, notify: () => void) {
    this.#signal = signal;
    this.#notify = notify;
  }

  /** Resolves once the turn is committed. If the tenure ends first, it may or may not have been. */
  submit(operator: Operator, encodedKey: Binary, callback: Callback<undefined>): Promise<void> {
    const committed = new Promise<void>((onCommitted) => {
      this.#queued.push({ operator, encodedKey, callback, onCommitted });
    });
    this.#notify();
    return unlessAborted(committed, this.#signal);
  }

  /** Returns false if none was waiting. */
  step(): boolean {
    const command = this.#queued.shift();
    if (!command) return false;
    const { operator, encodedKey, callback } = command;
    const origin = { place: undefined, offset: -1, timestamp: operator.wallTime(), headers: NO_HEADERS };
    operator.task.run(origin, {}, (turn) => {
      try {
        operator.processor.onCommand(encodedKey, callback, turn);
      } catch (error) {
        turn.fail(error, titleOf(operator.node));
      }
    });
    this.#done.push(command);
    return true;
  }

  seal(): void {
    this.#sealed = this.#done.splice(0);
  }

  confirm(): void {
    for (const { onCommitted } of this.#sealed.splice(0)) onCommitted();
  }
}
