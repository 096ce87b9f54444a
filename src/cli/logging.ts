import process from 'node:process';
import type { Logger } from '../logger.ts';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

export interface LogFlags {
  readonly logLevel: (typeof LOG_LEVELS)[number];
}

/** JSON lines on standard error, or lines for people where that is a terminal. */
export async function createLogger({ logLevel }: LogFlags): Promise<Logger> {
  const { pino } = await import('pino');
  const options = { level: logLevel, base: null, formatters: { level: (level: string) => ({ level }) } };
  if (!process.stderr.isTTY)
    return pino<never>({ ...options, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr);

  const { prettyFactory } = await import('pino-pretty');
  const pretty = prettyFactory({
    singleLine: true,
    translateTime: 'SYS:HH:MM:ss',
    colorize: process.stderr.hasColors?.(),
  });
  // Each line first clears the one that it starts on, where a progress bar may be.
  return pino<never>(options, { write: (line: string) => void process.stderr.write(`\r\x1b[K${pretty(line)}`) });
}
