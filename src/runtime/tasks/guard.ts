import type { UndoLog } from '../../state/workspace.ts';

/** What holds a turn's effects in memory, beside its stores. */
export interface Revertible {
  /** Puts them into state. */
  save(): void;
  /** Forgets them, once state has been taken back. */
  reload(): void;
}

/** Makes a task's turns all or nothing, which a dead-letter topic needs: state is undone, and output is held back. */
export class Guard {
  readonly undo: UndoLog = [];
  readonly operators: Revertible[] = [];
  readonly #effects: (() => void)[] = [];

  /** Has `effect` happen if the turn succeeds. */
  later(effect: () => void): void {
    this.#effects.push(effect);
  }

  keep(): void {
    for (const operator of this.operators) operator.save();
    this.undo.length = 0;
    for (const effect of this.#effects.splice(0)) effect();
  }

  discard(): void {
    for (const step of this.undo.splice(0).reverse()) step();
    for (const operator of this.operators) operator.reload();
    this.#effects.length = 0;
  }
}
