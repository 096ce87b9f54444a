import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../manifest.ts';

/** What sets one starter project apart from another. */
export interface Starter {
  /** Contents by file name. These fit only each other. */
  readonly sources: Readonly<Record<string, string>>;
  /** The script that runs it without a broker. */
  readonly replay: string;
  /** What the user should know about it. */
  readonly notes: readonly string[];
  /** What the user must do before it runs on its input. */
  readonly setUp: readonly string[];
}

export function readTemplate(file: string): Promise<string> {
  return readFile(join(PACKAGE_ROOT, 'template', file), 'utf8');
}

export async function plainStarter(): Promise<Starter> {
  const sources: Record<string, string> = {};
  for (const file of ['topology.ts', 'topology.test.ts', 'capture.jsonl']) sources[file] = await readTemplate(file);
  return { sources, replay: 'tailrace replay topology.ts capture.jsonl', notes: [], setUp: [] };
}
