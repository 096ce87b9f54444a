import type { Binary } from '../codecs/binary.ts';
import type { Cells, Format, Tables } from './cells.ts';
import { changelogPrefix } from './changelog.ts';
import type { LocalState } from './local-state.ts';
import { type OpenMemory, Overlay, readStored } from './overlay.ts';

const AS_STORED: Format<Binary> = { write: (stored) => stored, read: (stored) => stored };

/** Steps that take back the current turn's writes, oldest first. */
export type UndoLog = (() => void)[];

/** The uncommitted state of one operator in one task. Dropping it is how a failed commit is undone. */
export class Workspace implements Tables {
  readonly #localState: LocalState;
  readonly #undo: UndoLog | undefined;
  readonly #overlays: { prefix: Binary; overlay: Overlay<unknown> }[] = [];
  readonly #open: OpenMemory = { bytes: 0 };

  /** With an undo log, values are encoded as they are set, so that changing one in place cannot escape it. */
  constructor(localState: LocalState, undo?: UndoLog) {
    this.#localState = localState;
    this.#undo = undo;
  }

  get openBytes(): number {
    return this.#open.bytes;
  }

  table<V>(name: string, format: Format<V>): Cells<V> {
    const undo = this.#undo;
    if (!undo) return this.#overlay(name, format);

    const overlay = this.#overlay(name, AS_STORED);
    const write = (key: Binary, stored: Binary | undefined): void => {
      const before = overlay.get(key);
      undo.push(() => overlay.set(key, before));
      overlay.set(key, stored);
    };
    return {
      get: decoding(name, format, overlay),
      set: (key, value) => write(key, format.write(value)),
      delete: (key) => write(key, undefined),
    };
  }

  /** Closes the open overlays, and hands their net changes to `log` as changelog records. */
  seal(log: (key: Binary, value: Binary | null) => void): void {
    for (const { prefix, overlay } of this.#overlays) overlay.seal((key, value) => log(prefix + key, value));
    this.#open.bytes = 0;
  }

  confirm(): void {
    for (const { overlay } of this.#overlays) overlay.confirm();
  }

  #overlay<V>(name: string, format: Format<V>): Overlay<V> {
    const overlay = new Overlay(name, this.#localState.table(name), format, this.#open);
    this.#overlays.push({ prefix: changelogPrefix(name), overlay });
    return overlay;
  }
}

/** A local state's tables as queries see them: committed, and read-only. */
export function committedTables(localState: { table(name: string): Pick<Cells<Binary>, 'get'> }): Tables {
  const refuse = (): never => {
    throw new TypeError('A query cannot change state.');
  };
  return {
    table: (name, format) => ({ get: decoding(name, format, localState.table(name)), set: refuse, delete: refuse }),
  };
}

function decoding<V>(name: string, format: Format<V>, below: Pick<Cells<Binary>, 'get'>): Cells<V>['get'] {
  return (key) => {
    const stored = below.get(key);
    return stored === undefined ? undefined : readStored(name, format, stored);
  };
}
