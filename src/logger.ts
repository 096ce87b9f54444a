type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/**
 * Where tailrace reports what it is doing. A pino logger fits as it is.
 *
 * @example
 * const logger: Logger = pino({ level: 'warn' });
 */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

const ignore: LogMethod = () => {};

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
