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
    // kcat would keep the quotes, and only a secret could really have them.
    if (/^(["']).*\1$/.test(value) && !/password|secret/.test(name))
      throw new TailraceError('INVALID_CLIENT_CONFIG', `${place}: Write the value of ${name} without quotes.`);
    properties.set(name, value);
  }
  return Object.fromEntries(properties);
}
