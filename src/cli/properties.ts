import { readLines } from '../capture/lines.ts';
import { TailraceError } from '../errors.ts';

/** Reads `name=value` lines, as kcat does. An error never quotes a line, which may hold a secret. */
export async function readProperties(file: string): Promise<Record<string, string>> {
  const properties = new Map<string, string>();
  for (const { text, place } of await readLines(file, 'INVALID_CLIENT_CONFIG')) {
    if (/^\s*[#!]/.test(text)) continue;
    const [, name, value] = /^\s*([\w.-]+)\s*=\s*(.*?)\s*$/s.exec(text) ?? [];
    if (name === undefined)
      throw new TailraceError('INVALID_CLIENT_CONFIG', `${place}: Expected name=value, or a comment after #.`);
    properties.set(name, value);
  }
  return Object.fromEntries(properties);
}
