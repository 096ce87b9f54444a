import type { Observable } from 'rxjs';
import type { SideTarget } from './context.ts';
import { Outlet } from './wiring.ts';

/**
 * A stream that operators write to beside their main one.
 *
 * @example
 * const refused: SideOutput<Payment> = sideOutput();
 */
export interface SideOutput<T> extends Observable<T>, SideTarget<T> {}

/**
 * Makes a side output. List it in the `sideOutputs` of each operator that writes to it with `emitTo`.
 *
 * @example
 * const refused = sideOutput<Payment>();
 * return [payments.pipe(process({ sideOutputs: [refused], ... }), to(accepted)), refused.pipe(to(review))];
 */
export function sideOutput<T>(): SideOutput<T> {
  return new Outlet<T>() as Observable<T> as SideOutput<T>;
}

export function outletOf<T>(side: SideTarget<T>): Outlet<T> {
  if (side instanceof Outlet) return side;
  throw new TypeError('Expected a side output, made with sideOutput().');
}
