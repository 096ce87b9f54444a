import { partitionName } from '../partition-name.ts';
import type { Connect, ConnectOptions, Driver, Feed, Reader } from '../port.ts';
import { loadAddon } from './addon.ts';
import { confluentAdmin } from './admin.ts';
import { AdminCalls } from './admin-calls.ts';
import { Clients } from './clients.ts';
import { ConfluentFeed } from './feed.ts';
import { firstContact } from './first-contact.ts';
import { ConfluentMembership } from './membership.ts';
import { createProducer } from './producer.ts';
import { TopicConfigs } from './topic-config.ts';

/**
 * The driver on librdkafka, through Confluent's add-on for Node. The add-on has three limits that show: a header without
 * a value is read and written as an empty one, a record stamped 0 is written with the current time, and there are no
 * custom assignors.
 */
export const connectConfluent: Connect = async (options: ConnectOptions): Promise<Driver> => {
  const clients = new Clients(loadAddon(), options);
  await firstContact(clients, options.brokers);
  const configs = new TopicConfigs(options);
  return {
    admin: { ...confluentAdmin(new AdminCalls(clients)), topicConfig: (name) => configs.read(name) },
    createReader: (onChange) => createReader(clients, onChange),
    createProducer: (transactionalId) => createProducer(clients, transactionalId),
    joinGroup: (group) => new ConfluentMembership(clients, group),
    async close(): Promise<void> {
      clients.close();
      configs.close();
    },
  };
};

function createReader(clients: Clients, onChange: () => void): Reader {
  const feeds = new Map<string, Feed>();
  return {
    open(from) {
      const feed = new ConfluentFeed(clients, from, onChange);
      feeds.set(partitionName(from), feed);
      return feed;
    },
    async close() {
      for (const feed of feeds.values()) feed.close();
    },
  };
}
