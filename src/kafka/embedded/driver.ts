import type { Clock } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import type { Admin, Driver, GroupOptions, Membership, Producer, Reader } from '../port.ts';
import { embeddedAdmin } from './admin.ts';
import type { BrokerState } from './broker-state.ts';
import { EmbeddedMembership } from './membership.ts';
import { EmbeddedProducer } from './producer.ts';
import { EmbeddedReader } from './reader.ts';

export class EmbeddedDriver implements Driver {
  readonly admin: Admin;
  readonly #broker: BrokerState;
  readonly #clock: Clock;
  readonly #readers: EmbeddedReader[] = [];
  readonly #memberships: EmbeddedMembership[] = [];
  #closed = false;

  constructor(broker: BrokerState, clock: Clock) {
    this.#broker = broker;
    this.#clock = clock;
    this.admin = embeddedAdmin(this.#reach, clock);
  }

  createReader(onChange: () => void): Reader {
    const reader = new EmbeddedReader(this.#reach(), onChange);
    this.#readers.push(reader);
    return reader;
  }

  async createProducer(transactionalId: string): Promise<Producer> {
    return new EmbeddedProducer(this.#reach, transactionalId);
  }

  joinGroup(options: GroupOptions): Membership {
    const broker = this.#reach();
    const membership = new EmbeddedMembership(broker.group(options.groupId), broker.nextId(), options, this.#clock);
    this.#memberships.push(membership);
    return membership;
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const membership of this.#memberships) membership.abandon();
    await Promise.all(this.#readers.map((reader) => reader.close()));
  }

  readonly #reach = (): BrokerState => {
    if (this.#closed) throw new TailraceError('BROKER_UNREACHABLE', 'The driver has been closed.');
    return this.#broker;
  };
}
