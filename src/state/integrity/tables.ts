import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { TableHealth } from './table-file.ts';

/** The tables that are not sound, by file name. Table files never change, so this needs no lock. */
export async function findUnsoundTables(
  location: string,
  among?: readonly string[],
): Promise<Map<string, TableHealth>> {
  const names = among ?? (await readdir(location).catch(() => [])).filter((name) => name.endsWith('.ldb'));
  const unsound = new Map<string, TableHealth>();
  if (names.length === 0) return unsound;
  const { healthOf } = await import('./table-file.ts');
  for (const name of names) {
    // LevelDB itself reports a table that it needs and cannot open.
    const health = await readFile(join(location, name)).then(healthOf, () => 'sound' as const);
    if (health !== 'sound') unsound.set(name, health);
  }
  return unsound;
}

/** The file names in LevelDB's `leveldb.sstables` property, which lists the tables in use. */
export function tablesInUse(property: string): string[] {
  return [...property.matchAll(/^ (\d+):\d+\[/gm)].map(([, number]) => `${number.padStart(6, '0')}.ldb`);
}
