import { InvalidArgumentError } from 'commander';
import { parseDuration } from '../duration.ts';

const DEFAULT_PORT = 9092;

export function wholeNumber(lowest: number): (text: string) => number {
  return (text) => {
    if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= lowest) return Number(text);
    throw new InvalidArgumentError(
      `Expected a whole number${lowest > Number.MIN_SAFE_INTEGER ? ` from ${lowest}` : ''}.`,
    );
  };
}

/** Milliseconds, or a duration with its unit. */
export function milliseconds(text: string): number {
  try {
    return /^\d+$/.test(text) ? Number(text) : parseDuration(text);
  } catch {
    throw new InvalidArgumentError('Expected milliseconds, or a duration such as 5s.');
  }
}

export function brokerList(text: string): string[] {
  return text.split(',').map((item) => {
    const [, host, port = DEFAULT_PORT] = /^(\[[\da-f:.]+\]|[\w.-]+)(?::(\d+))?$/i.exec(item.trim()) ?? [];
    if (host === undefined || Number(port) > 65_535)
      throw new InvalidArgumentError('Expected host:port, comma-separated.');
    return `${host}:${port}`;
  });
}

export function addSetting(pair: string, earlier: Readonly<Record<string, string>> = {}): Record<string, string> {
  const at = pair.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Expected name=value.');
  return { ...earlier, [pair.slice(0, at)]: pair.slice(at + 1) };
}
