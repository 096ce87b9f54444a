import type { UndoLog } from '../../state/workspace.ts';
import type { Operator } from './operator.ts';

/** Makes a task's turns all or nothing, which a dead-letter topic needs: state is undone, and output is held back. */
export class Guard {
  readonly undo: UndoLog = [];
  readonly #operators: readonly Operator[];
  readonly #effects: (() => void)[] = [];

  constructor(operators: readonly Operator[]) {
    this.#operators = operators;
  }

  /** Has `effect` happen if the turn succeeds. */
  later(effect: () => void): void {
    this.#effects.push(effect);
  }

  keep(): void {
    for (const operator of this.#operators) operator.save();
    this.undo.length = 0;
    for (const effect of this.#effects.splice(0)) effect();
  }

  discard(): void {
    for (const step of this.undo.splice(0).reverse()) step();
    for (const { processor } of this.#operators) processor.timers.reload();
    this.#effects.length = 0;
  }
}
