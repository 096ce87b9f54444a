import { hasCode } from '../../errors.ts';
import type { Connect, ConnectOptions, Driver } from '../port.ts';
import { loadAddon } from './addon.ts';
import { confluentAdmin } from './admin.ts';
import { AdminCalls } from './admin-calls.ts';
import { BorrowedAdmin } from './borrowed-admin.ts';
import { Clients } from './clients.ts';
import { firstContact } from './first-contact.ts';
import { ConfluentMembership } from './membership.ts';
import { createProducer } from './producer.ts';
import { createReader } from './reader.ts';

/**
 * The driver on librdkafka, through Confluent's add-on for Node. The add-on has three limits that show: a header without
 * a value is read and written as an empty one, a record stamped 0 is written with the current time, and there are no
 * custom assignors.
 */
export const connectConfluent: Connect = async (options: ConnectOptions): Promise<Driver> => {
  const clients = new Clients(loadAddon(), options);
  await firstContact(clients, options.brokers);
  const borrowed = new BorrowedAdmin(options);
  const admin = confluentAdmin(new AdminCalls(clients));
  // The borrowed connection may go to a broker that has yet to hear of a new topic.
  const topicConfig = (name: string): Promise<Record<string, string>> =>
    borrowed.topicConfig(name).catch(async (error) => {
      if (hasCode(error, 'TOPIC_MISSING') && (await admin.describeTopics([name]))[0]) return topicConfig(name);
      throw error;
    });
  return {
    admin: {
      ...admin,
      topicConfig,
      describeGroup: (groupId) => borrowed.describeGroup(groupId),
    },
    createReader: (onChange) => createReader(clients, admin, onChange),
    createProducer: (transactionalId) => createProducer(clients, transactionalId),
    alwaysEager: true,
    joinGroup: (group) => new ConfluentMembership(clients, group),
    async close(): Promise<void> {
      clients.close();
      borrowed.close();
    },
  };
};
