import process from 'node:process';
import type { Line } from '../support/recordings.ts';
import { MARKERS } from './capture.ts';

const COLOURED = process.stdout.isTTY && process.env.NO_COLOR === undefined;
const OPS: Readonly<Record<string, string>> = { c: 'insert', u: 'update', d: 'delete', t: 'truncate' };

function style(code: number): (text: string) => string {
  return (text) => (COLOURED ? `\x1b[${code}m${text}\x1b[0m` : text);
}

export const [bold, dim, green, yellow, cyan] = [1, 2, 32, 33, 36].map(style);

export function heading(text: string): void {
  console.log(`\n${bold(text)}\n`);
}

export function show(...lines: string[]): void {
  for (const line of lines.flatMap((text) => text.split('\n'))) console.log(line && `  ${line}`);
}

/** One record as it sits in Kafka. */
export function describeRecord({ topic, partition, key, payload }: Line): string {
  const place = dim(`${topic} [${partition}]`.padEnd(35));
  if (payload === null) return `${place} ${dim('tombstone')}`;
  const event = JSON.parse(payload);
  const id = cyan((event.transaction ?? event).id.split(':')[0]);
  if (topic !== MARKERS) return `${place} ${id}  ${OPS[event.op]} ${key}`;
  return `${place} ${id}  ${event.status}${event.status === 'END' ? `, ${event.event_count} changes` : ''}`;
}

/** One record of the output. */
export function describeTransaction(json: string): string {
  const { id, position, changes } = JSON.parse(json);
  const rows = changes.map(
    ({ op, table, key }: { op: string; table: string; key: unknown }) =>
      `  ${op} ${table.padEnd(24)} ${dim(JSON.stringify(key))}`,
  );
  return [`${green('✔')} transaction ${cyan(id)} ${dim(`at position ${position}`)}`, ...rows].join('\n');
}

/** JSON with one member on a line, and one for each object in a list. */
export function describeReply(reply: object): string {
  const members = Object.entries(reply).filter(([, value]) => value !== undefined);
  const describe = (value: unknown): string =>
    Array.isArray(value) && typeof value[0] === 'object'
      ? `[\n${value.map((item) => `    ${JSON.stringify(item)}`).join(',\n')}\n  ]`
      : JSON.stringify(value);
  return `{\n${members.map(([name, value]) => `  ${dim(`"${name}":`)} ${describe(value)}`).join(',\n')}\n}`;
}
