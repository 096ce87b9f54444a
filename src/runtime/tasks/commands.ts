import type { Binary } from '../../codecs/binary.ts';
import type { Callback } from '../../dsl/processor.ts';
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
  readonly #notify: () => void;
  readonly #queued: Command[] = [];
  readonly #done: Command[] = [];

  constructor(notify: () => void) {
    this.#notify = notify;
  }

  /** Resolves once the turn is committed. If its task is `closed` first, it may or may not have been. */
  submit(operator: Operator, encodedKey: Binary, callback: Callback<undefined>, closed: AbortSignal): Promise<void> {
    const committed = new Promise<void>((onCommitted) => {
      this.#queued.push({ operator, encodedKey, callback, onCommitted });
    });
    this.#notify();
    return unlessAborted(committed, closed);
  }

  /** Returns false if none was waiting. One for an operator that is no longer `running` is dropped. */
  step(running: readonly Operator[]): boolean {
    const command = this.#queued.shift();
    if (command && running.includes(command.operator)) {
      command.operator.runCommand(command.encodedKey, command.callback);
      this.#done.push(command);
    }
    return command !== undefined;
  }

  /** Returns the function that confirms those that have run. */
  seal(): () => void {
    const sealed = this.#done.splice(0);
    return () => {
      for (const { onCommitted } of sealed) onCommitted();
    };
  }
}
