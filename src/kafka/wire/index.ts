import { TailraceError } from '../../errors.ts';
import { readClientConfig } from '../client-config.ts';
import type { Connect, ConnectOptions, Driver } from '../port.ts';
import { wireAdmin } from './admin.ts';
import { Cluster } from './cluster.ts';
import { Dialer, parseAddress } from './dialer.ts';
import { firstContact } from './first-contact.ts';
import { WireMembership } from './membership.ts';
import { createProducer } from './producer.ts';
import { WireReader } from './reader.ts';

/** The default driver: it speaks Kafka's protocol itself, and never takes a batch apart. */
export const connectWire: Connect = async (options: ConnectOptions): Promise<Driver> => {
  if (options.brokers.length === 0) throw new TailraceError('INVALID_USAGE', 'Give at least one broker, as host:port.');
  options.brokers.forEach(parseAddress);
  const settings = readClientConfig(options);
  const dialer = new Dialer(settings, options.logger);
  const cluster = new Cluster(dialer, options.brokers, options.logger);
  try {
    await firstContact(cluster, options.brokers, settings);
  } catch (error) {
    cluster.close();
    throw error;
  }
  dialer.reportsLosses = true;

  return {
    admin: wireAdmin(cluster),
    createReader: (onChange) => new WireReader(cluster, onChange),
    createProducer: (transactionalId) => createProducer(cluster, settings, transactionalId),
    joinGroup: (group) => new WireMembership(cluster, group),
    close: async () => cluster.close(),
  };
};
