export type Bounds = readonly [start: number, end: number];

/** The window of a result, if it still has one. Rows can look alike, so ask only where results of windows arrive. */
export function boundsOf(result: unknown): Bounds | undefined {
  if (typeof result !== 'object' || result === null) return undefined;
  const { start, end } = result as { start: number; end: number };
  return Number.isFinite(start) && Number.isFinite(end) ? [start, end] : undefined;
}

export function isIn(result: unknown, [start, end]: Bounds): boolean {
  const bounds = boundsOf(result);
  return bounds?.[0] === start && bounds[1] === end;
}

export function isWithdrawal(result: unknown): boolean {
  return (result as { value?: unknown }).value === null;
}

export function toLabel(bounds: Bounds): string {
  return bounds.join(' ');
}

export function fromLabel(label: string): Bounds {
  const [start, end] = label.split(' ').map(Number);
  return [start, end];
}
