import { systemClock } from '../../src/clock.ts';
import type { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { silentLogger } from '../../src/logger.ts';
import { Metrics } from '../../src/metrics.ts';
import { Application } from '../../src/runtime/application.ts';
import { DEFAULT_TUNING, type Environment } from '../../src/runtime/environment.ts';
import { Instance } from '../../src/runtime/instance.ts';
import type { Layout } from '../../src/runtime/plan/layout.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';

/** The real runtime, on the real clock, with its broker and its disk in memory. */
export async function startEmbedded(
  broker: EmbeddedBroker,
  layout: Layout,
  advertise: string | undefined,
  overrides: Partial<Environment> = {},
): Promise<{ application: Application; instance: Instance }> {
  const env = {
    ...DEFAULT_TUNING,
    driver: broker.connect(),
    directory: await StateDirectory.open(new MemoryDisk(), 64 << 20),
    clock: systemClock,
    logger: silentLogger,
    metrics: new Metrics(),
    ...overrides,
  };
  const instance = new Instance(env, layout, advertise);
  return { instance, application: new Application(instance, () => env.driver.close()) };
}
