import type { Windowed } from './windows.ts';

/** One key's aggregate in one window, with the latest timestamp among its records. */
export interface Pane<A> extends Windowed<A> {
  readonly timestamp: number;
}
