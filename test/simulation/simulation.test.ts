import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Watermark } from '../../src/runtime/tasks/watermarks/watermark.ts';
import { type Sabotage, STEPS } from './faults.ts';
import type { Scenario } from './scenario.ts';
import chains from './scenarios/chains.ts';
import ledger from './scenarios/ledger.ts';
import { simulate } from './simulate.ts';

const scenarios = Object.values(import.meta.glob<Scenario>('./scenarios/*.ts', { eager: true, import: 'default' }));
const { SIMULATION_SEED, SIMULATION_SEEDS } = process.env;
/** The runtime under test is the same code everywhere, so Deno takes a sample. */
const SHARE = 'Deno' in globalThis ? 1 / 6 : 1;

function seedsOf({ seeds }: Scenario) {
  if (SIMULATION_SEED) return [Number(SIMULATION_SEED)];
  return Array.from({ length: Number(SIMULATION_SEEDS ?? Math.ceil(seeds * SHARE)) }, (_, i) => i + 1);
}

async function expectViolation(scenario: Scenario, sabotage?: Sabotage) {
  const search = async () => {
    for (let seed = 1; seed <= scenario.seeds; seed++) await simulate(scenario, seed, sabotage);
  };
  await expect(search()).rejects.toMatchObject({
    message: expect.stringMatching(/^Seed \d+/),
    cause: { name: 'AssertionError' },
  });
}

describe('under seeded faults', { timeout: SIMULATION_SEEDS ? 0 : 600_000 }, () => {
  it.for(scenarios)('$name matches its model', async (scenario) => {
    const struck = new Set<string>();
    let standbyReads = 0;
    for (const seed of seedsOf(scenario)) {
      const run = await simulate(scenario, seed);
      for (const fault of run.struck) struck.add(fault);
      standbyReads += run.standbyReads;
    }
    if (seedsOf(scenario).length < 60) return;
    if (scenario === ledger) expect(standbyReads).toBeGreaterThan(0);
    const crashes = STEPS.flatMap((step) => [`crash before ${step}`, `crash after ${step}`]);
    expect([...struck]).toEqual(
      expect.arrayContaining([...crashes, 'timeout after commit', 'freeze before sendOffsets', 'stop']),
    );
  });

  it('a seed gives the same run every time', async () => {
    expect(await simulate(ledger, 7)).toEqual(await simulate(ledger, 7));
  });

  it.for(['fencing', 'commit-before-disk', 'catch-up', 'revocation'] as const)(
    'the model is violated when %s is taken out',
    (sabotage) => expectViolation(ledger, sabotage),
  );

  it('the model is violated when watermarks are taken out', async () => {
    // Then event time is the highest timestamp that has come, from wherever.
    const spies = (['addBusy', 'addIdle'] as const).map((add) => vi.spyOn(Watermark.prototype, add).mockReturnValue());
    onTestFinished(() => {
      for (const spy of spies) spy.mockRestore();
    });
    await expectViolation(chains);
  });
});
