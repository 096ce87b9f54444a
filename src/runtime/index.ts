// All that HTTP and the operations know of the runtime: a view of a running instance, and the names and formats of
// what an application keeps in Kafka.

export { Application } from './application.ts';
export { type Ownership, parseOwnership } from './commit/offsets.ts';
export { type CommittedState, decodeKey, encodeKey, partitionCount, partitionOfKey } from './committed-state.ts';
export type { MemberIdentity } from './group/identity.ts';
export type { Peer } from './group/protocol.ts';
export type { Roster } from './group/roster.ts';
export { describeLayout } from './plan/description.ts';
export type { Layout } from './plan/layout.ts';
export { changelogTopic, internalPrefix, restoreMarkerTopic, SHUFFLE_SUFFIX, transactionalId } from './plan/names.ts';
export { refuseUnfinishedRestore } from './plan/orphans.ts';
export type { Plan } from './plan/plan.ts';
export { configOf, internalConfig } from './plan/provision.ts';
export { RECORDS_READ, RECORDS_WRITTEN } from './series.ts';
export type { InstanceView, TaskReport } from './view.ts';
