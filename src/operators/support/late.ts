import { type Context, counter, type SideTarget } from '../../index.ts';

/**
 * A record that was left out because its windows had closed.
 *
 * @example
 * const late = sideOutput<Late<string, Click>>();
 */
export interface Late<K, V> {
  readonly key: K;
  readonly value: V;
  readonly timestamp: number;
}

const countLate = counter({
  name: 'tailrace_late_records_total',
  help: 'Records that came after their windows had closed.',
  label: 'operator',
});

export function reportLate<K, V>(
  { name, late }: { readonly name: string; readonly late?: SideTarget<Late<K, V>> },
  value: V,
  { key, timestamp, emitTo }: Pick<Context<K, never, never>, 'key' | 'timestamp' | 'emitTo'>,
): void {
  countLate(name);
  if (late) emitTo(late, { key, value, timestamp });
}
