import { map, type Observable } from 'rxjs';
import { defineTopology, json, type Keyed, nullable, text, to, topic } from 'tailrace';
import { table } from 'tailrace/operators';
import { type TestDriver, testDriver } from 'tailrace/testing';
import { onTestFinished } from 'vitest';
import { START_TIME } from '../support/embedded.ts';

export const LEFT = topic('left', { key: text, value: nullable(text) });
export const RIGHT = topic('right', { key: text, value: nullable(text) });
const OUT = topic('out', { value: json<[unknown, unknown]>(), partitions: 1 });

export const left = () => table(LEFT);
export const right = () => table(RIGHT);
export const pair = (one: unknown, other: unknown) => `${one}+${other}`;

export function topologyOf(build: () => Observable<Pick<Keyed<unknown, unknown>, 'key' | 'value'>>) {
  return defineTopology({ name: 'test' }, () => [
    build().pipe(
      map(({ key, value }): [unknown, unknown] => [key, value]),
      to(OUT),
    ),
  ]);
}

/** Drives one stream. `results` gives the keys and values that it has emitted since the last call. */
export async function drive(build: Parameters<typeof topologyOf>[0], partitions?: Record<string, number>) {
  const driver: TestDriver = await testDriver(topologyOf(build), { partitions, startTime: START_TIME });
  onTestFinished(() => driver.stop());
  const sender = (input: typeof LEFT) => (key: string, value: string | null, timestamp?: number) =>
    driver.send(input, { key, value, timestamp });
  return Object.assign(driver, {
    left: sender(LEFT),
    right: sender(RIGHT),
    results: () => driver.read(OUT).map(({ value }) => value),
  });
}
