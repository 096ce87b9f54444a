import { z } from 'zod';
import { partitionsOf } from '../../kafka/partition-name.ts';
import type { RawRecord } from '../../kafka/raw-record.ts';
import type { Layout } from '../../runtime/index.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { inTime } from '../cluster/deadline.ts';
import { Verbatim } from '../json.ts';
import { pageSize, route } from '../route.ts';
import { assembliesOf } from '../transactions/assemblies.ts';
import { readTails } from './tail.ts';

const MAX_SHOWN_BYTES = 32 << 10;

export const auditEntry = z
  .object({
    topic: z.string(),
    partition: z.int(),
    offset: z.int(),
    timestamp: z.int(),
    reason: z.string().optional(),
    detail: z.string().optional(),
    id: z.string().optional(),
    record: z.unknown().optional().describe('The whole of it, unless it is above 32 KiB or not JSON.'),
  })
  .meta({ id: 'AuditEntry' });
type AuditEntry = z.output<typeof auditEntry>;

const lastRead = new WeakMap<Cluster, { readonly question: string; readonly items: AuditEntry[] }>();

export const listAudit = route({
  id: 'listAudit',
  path: '/v1/audit',
  summary: 'List the last audit records and dead letters',
  parameters: z.object({ limit: pageSize(20) }),
  reply: z.object({ items: z.array(auditEntry), topics: z.array(z.string()) }),
  async answer({ limit }, cluster) {
    const { plan, instance } = cluster;
    const driver = instance.kafka;
    const topics = auditTopicsOf(plan.layout);
    const places = topics.flatMap((topic) => partitionsOf(topic, plan.topic(topic).partitions));
    if (places.length === 0) return { items: [], topics };
    const [starts, ends] = await inTime(
      Promise.all([driver.admin.listOffsets(places, 'start'), driver.admin.listOffsets(places, 'end')]),
      'Kafka has not said where the audit topics end.',
    );

    // A dashboard asks every few seconds, and the topics seldom change.
    const question = String([limit, starts, ends]);
    const known = lastRead.get(cluster);
    if (known?.question === question) return { items: known.items, topics };
    const ranges = places.map((place, i) => ({ ...place, offset: starts[i], end: ends[i] }));
    const filled = ranges.filter(({ offset, end }) => offset < end);
    const entries = filled.length > 0 ? await readTails(driver, filled, limit, entryOf) : [];
    // A record has the time of what led to it, so only between partitions does that stand in for their order.
    const newestFirst = entries.reverse();
    if (filled.length > 1) newestFirst.sort((a, b) => b.timestamp - a.timestamp);
    const items = newestFirst.slice(0, limit);
    lastRead.set(cluster, { question, items });
    return { items, topics };
  },
});

function auditTopicsOf({ nodes, deadLetters }: Layout): string[] {
  const named = nodes.filter(({ kind, name }) => kind === 'output' && name.endsWith('.audit')).map(({ name }) => name);
  const assembled = assembliesOf(nodes).map(({ auditTopic }) => auditTopic);
  return [...new Set([...assembled, ...named, ...(deadLetters ? [deadLetters] : [])])];
}

function entryOf({ topic, partition, offset, timestamp, value }: RawRecord): AuditEntry {
  const place = { topic, partition, offset, timestamp };
  const text = String(value && Buffer.from(value));
  try {
    const parsed = JSON.parse(text);
    const [reason, detail, id] = [parsed.reason, parsed.detail, parsed.id].map((field) =>
      typeof field === 'string' ? field : undefined,
    );
    return { ...place, reason, detail, id, record: text.length > MAX_SHOWN_BYTES ? undefined : new Verbatim(text) };
  } catch {
    return place;
  }
}
