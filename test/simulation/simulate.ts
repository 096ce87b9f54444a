import assert from 'node:assert/strict';
import { toBinary } from '../../src/codecs/binary.ts';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { silentLogger } from '../../src/logger.ts';
import { Metrics } from '../../src/metrics.ts';
import { seededRandom } from '../../src/random.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { DEFAULT_TUNING } from '../../src/runtime/environment.ts';
import { Instance } from '../../src/runtime/instance.ts';
import type { Layout } from '../../src/runtime/plan/layout.ts';
import { parseChangelogKey } from '../../src/state/changelog.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { asText } from '../support/embedded.ts';
import { served } from '../support/instances.ts';
import { type Fault, faultyDisk, faultyDriver, type Sabotage, type Surroundings } from './faults.ts';
import type { Scenario } from './scenario.ts';
import { ProcessClock, VirtualTime } from './virtual-time.ts';

const SESSION_TIMEOUT_MS = 1000;
const TICK_MS = 250;
/** Above the broker's transaction timeout, which is the last resort when nobody knows whom to fence. */
const RECOVERY_LIMIT_MS = 150_000;

/** A place where instances run one after another. */
interface Machine {
  disk: MemoryDisk;
  instance?: Instance;
  clock?: ProcessClock;
}

class Cluster {
  readonly machines: Machine[];
  /** Every fault that has struck, such as "crash before commit". */
  readonly struck: string[] = [];
  readonly failures: unknown[] = [];
  readonly standbys: number;
  faultRate: number;
  #started = 0;
  #time: VirtualTime;
  #broker: EmbeddedBroker;
  #layout: Layout;
  #random: () => number;
  #sabotage?: Sabotage;

  constructor(time: VirtualTime, broker: EmbeddedBroker, layout: Layout, random: () => number, sabotage?: Sabotage) {
    [this.#time, this.#broker, this.#layout, this.#random, this.#sabotage] = [time, broker, layout, random, sabotage];
    this.faultRate = 0.005 + 0.03 * random();
    this.standbys = this.#pick([0, 1, 1, 2]);
    this.machines = Array.from({ length: this.#pick([1, 2, 2, 3, 3, 4]) }, () => ({ disk: new MemoryDisk() }));
    for (const machine of this.machines) this.#startLater(machine);
  }

  /** Now and then an operator stops an instance, or it dies or freezes between commits. */
  meddle() {
    const machine = this.#pick(this.machines);
    const { instance } = machine;
    if (!instance || instance.stopping || this.#random() > this.faultRate * 8) return;
    const action = this.#pick(['stop', 'crash', 'freeze'] as const);
    this.struck.push(action);
    if (action === 'stop')
      instance.stop().then(
        () => machine.instance === instance && this.#hit(machine, 'crash'),
        () => {},
      );
    else this.#hit(machine, action);
  }

  #hit(machine: Machine, fault: Fault) {
    const { clock, instance } = machine;
    if (!clock) return;
    if (fault === 'freeze') clock.frozenUntil = clock.now() + SESSION_TIMEOUT_MS * 3 * this.#random();
    if (fault !== 'crash') return;
    clock.dead = true;
    void instance?.env.driver.close();
    machine.instance = machine.clock = undefined;
    if (this.#random() < 0.3) machine.disk = new MemoryDisk();
    this.#startLater(machine);
  }

  #startLater(machine: Machine) {
    this.#time.after(
      this.#random() ** 2 * 2 * SESSION_TIMEOUT_MS,
      () => void this.#start(machine).catch((error) => this.failures.push(error)),
    );
  }

  async #start(machine: Machine) {
    const clock = new ProcessClock(this.#time);
    machine.clock = clock;
    const around: Surroundings = {
      clock,
      sabotage: this.#sabotage,
      latencyMs: () => Math.floor(this.#random() * 4) * 5,
      strike: (step, when) => {
        if (clock.dead || this.#random() >= this.faultRate) return undefined;
        const fault = this.#pick<Fault>(step === 'diskWrite' ? ['crash', 'freeze'] : ['crash', 'freeze', 'timeout']);
        this.struck.push(`${fault} ${when} ${step}`);
        this.#hit(machine, fault);
        return fault;
      },
    };
    // The smaller budgets flush after every commit, and keep next to nothing in the cache.
    const budgetBytes = this.#pick([1, 1, 2000, 1 << 20]);
    const directory = await StateDirectory.open(
      faultyDisk(machine.disk, around),
      budgetBytes,
      `instance-${this.#started++}`,
    );
    const env = {
      ...DEFAULT_TUNING,
      sessionTimeoutMs: SESSION_TIMEOUT_MS,
      standbys: this.standbys,
      rack: this.#pick([undefined, 'east', 'west']),
      handoverTimeoutMs: this.#pick([0, 300, 3000]),
      commitIntervalMs: this.#pick([20, 100, 1000]),
      handover: this.#random() < 0.85,
      driver: faultyDriver(this.#broker.connect(clock), directory.instanceId, around),
      directory,
      clock,
      logger: silentLogger,
      metrics: new Metrics(),
    };
    machine.instance = new Instance(env, this.#layout);
    machine.instance.finished.catch((error) => clock.dead || this.failures.push(error));
  }

  #pick<T>(choices: readonly T[]) {
    return choices[Math.floor(this.#random() * choices.length)];
  }
}

/** A standby that would answer a query holds just what was committed up to its offset. Gives how many would. */
function checkStandbys({ view, member }: Instance, broker: EmbeddedBroker) {
  let checked = 0;
  for (const { owner, topic, partition } of member?.tasks.tasks.flatMap(({ stores }) => stores) ?? []) {
    const state = owner.node.kind === 'processor' && view.standbyState(owner.node, partition);
    if (!state) continue;
    const expected = new Map<string, string | undefined>();
    for (const record of committedRecords(broker, topic)) {
      const key = toBinary(record.key as Buffer);
      const value =
        record.offset < state.offset ? (record.value ? toBinary(record.value) : undefined) : expected.get(key);
      if (record.partition === partition) expected.set(key, value);
    }
    for (const [key, value] of expected)
      assert.equal(state.cell(...parseChangelogKey(key, topic)), value, `A standby of ${topic} differs`);
    checked++;
  }
  return checked;
}

/** Runs one scenario on up to four instances of the real runtime under seeded faults, and returns those that struck. */
export async function simulate(scenario: Scenario, seed: number, sabotage?: Sabotage) {
  const random = seededRandom(seed);
  const time = new VirtualTime();
  const broker = new EmbeddedBroker(time);
  const trial = scenario.make(random, time);
  const layout = layOutFor(trial.topology, trial);
  for (const [topic, partitions] of Object.entries(trial.topics)) broker.ensureTopic(topic, partitions);
  if (sabotage === 'fencing') broker.group(layout.appId).accepts = () => true;

  const cluster = new Cluster(time, broker, layout, random, sabotage);
  const output = (topic: string) => [...committedRecords(broker, topic)].map(asText);
  let standbyReads = 0;
  const tick = async () => {
    await time.pass(TICK_MS);
    if (cluster.failures.length > 0) throw cluster.failures[0];
    const instances = cluster.machines.flatMap(({ instance }) => instance ?? []);
    const tasks = instances.flatMap(served);
    assert.equal(new Set(tasks).size, tasks.length, `Two instances answer queries for one task: ${tasks}`);
    for (const instance of instances) standbyReads += checkStandbys(instance, broker);
  };

  try {
    for (const records of trial.input) {
      load(broker, records, time.now());
      cluster.meddle();
      await tick();
    }
    cluster.faultRate = 0;
    for (const limit = time.now() + RECOVERY_LIMIT_MS; !trial.isDone(output) && time.now() < limit; ) await tick();
    // Whatever would come twice gets the time to.
    for (let i = 0; i < 6; i++) await tick();
    trial.check(output);
  } catch (cause) {
    const again = `SIMULATION_SEED=${seed} npm test -- test/simulation -t ${scenario.name}`;
    throw new Error(`Seed ${seed} failed after: ${cluster.struck.join(', ')}.\nRun it again with ${again}\n${cause}`, {
      cause,
    });
  }
  return { struck: cluster.struck, standbyReads, history: JSON.stringify([...broker.topics.keys()].map(output)) };
}
