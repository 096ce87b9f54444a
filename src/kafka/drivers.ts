import type { ConnectOptions, Driver } from './port.ts';

export const DRIVER_NAMES = ['wire', 'confluent'] as const;
export type DriverName = (typeof DRIVER_NAMES)[number];

/** Connects to a real cluster. Only the chosen driver is loaded. */
export async function connect(driver: DriverName, options: ConnectOptions): Promise<Driver> {
  if (driver === 'confluent') return (await import('./confluent/index.ts')).connectConfluent(options);
  return (await import('./wire/index.ts')).connectWire(options);
}
