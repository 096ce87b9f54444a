import { onTestFinished } from 'vitest';
import { waitFor } from '../../../scripts/support/wait.ts';
import type { Admin } from '../../../src/kafka/port.ts';
import { connectWire } from '../../../src/kafka/wire/index.ts';
import { silentLogger } from '../../../src/logger.ts';

/** A driver for looking into a cluster and meddling with it, until the test ends. */
export async function testDriver(brokers: readonly string[]) {
  const driver = await connectWire({ brokers, logger: silentLogger });
  onTestFinished(() => driver.close());
  return driver;
}

export function waitForMembers(admin: Admin, groupId: string, count: number) {
  return waitFor(`${groupId} to have ${count} members`, async () => {
    const { stable, members } = await admin.describeGroup(groupId);
    return stable && members.length === count;
  });
}
