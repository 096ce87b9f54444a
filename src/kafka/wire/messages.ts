import type * as Kafka from '@platformatic/kafka';
import { Refusal } from './failures.ts';
import { fromLibrary, type Reader, type Writer } from './library.ts';

export interface Request<Response> {
  readonly key: number;
  readonly version: number;
  /** Whether the headers end in tagged fields. */
  readonly flexible: boolean;
  readonly body: Writer;
  /** Throws a Refusal if the reply holds an error. */
  read(reader: Reader): Response;
}

interface Definition {
  readonly api: { readonly key: number; readonly version: number };
  createRequest(...args: never[]): Writer;
  parseResponse(correlationId: number, key: number, version: number, reader: Reader): unknown;
}

interface Traits {
  readonly flexible?: boolean;
  /** Errors that are left in the response for the caller to see, or to ignore. */
  readonly tolerates?: RegExp;
}

type Message<D extends Definition> = (
  ...args: Parameters<D['createRequest']>
) => Request<ReturnType<D['parseResponse']>>;

export function message<D extends Definition>(path: string, { flexible = true, tolerates }: Traits = {}): Message<D> {
  let loaded: D | undefined;
  return (...args) => {
    loaded ??= fromLibrary<D>(`apis/${path}`);
    const { api, createRequest, parseResponse } = loaded;
    const read = (reader: Reader): unknown => {
      try {
        return parseResponse(0, api.key, api.version, reader);
      } catch (error) {
        return sift(error as Kafka.ResponseError, tolerates);
      }
    };
    const request = { key: api.key, version: api.version, flexible, body: createRequest(...args), read };
    return request as ReturnType<Message<D>>;
  };
}

/** Throws the gravest error of a response, or gives the response if all are tolerated. */
function sift(error: Kafka.ResponseError, tolerates: RegExp | undefined): unknown {
  if (error.code !== 'PLT_KFK_RESPONSE') throw error;
  const refusals = (error.errors as Kafka.ProtocolError[])
    .filter(({ apiId }) => apiId !== 'OPERATION_NOT_ATTEMPTED' && !tolerates?.test(apiId))
    .map(({ apiId, serverErrorMessage }) => new Refusal(apiId, serverErrorMessage, error.response));
  if (refusals.length > 0) throw refusals.find(({ retriable }) => !retriable) ?? refusals[0];
  return error.response;
}

// Every version here is served by Kafka 3.1 and later.
export const apiVersions = message<typeof Kafka.apiVersionsV0>('metadata/api-versions-v0', { flexible: false });
export const metadata = message<typeof Kafka.metadataV12>('metadata/metadata-v12', { tolerates: /./ });
export const findCoordinator = message<typeof Kafka.findCoordinatorV3>('metadata/find-coordinator-v3');
export const saslHandshake = message<typeof Kafka.saslHandshakeV1>('security/sasl-handshake-v1', { flexible: false });
export const saslAuthenticate = message<typeof Kafka.saslAuthenticateV2>('security/sasl-authenticate-v2');

export const joinGroup = message<typeof Kafka.joinGroupV7>('consumer/join-group-v7');
export const syncGroup = message<typeof Kafka.syncGroupV5>('consumer/sync-group-v5');
export const heartbeat = message<typeof Kafka.heartbeatV4>('consumer/heartbeat-v4');
export const leaveGroup = message<typeof Kafka.leaveGroupV4>('consumer/leave-group-v4');
export const listOffsets = message<typeof Kafka.listOffsetsV7>('consumer/list-offsets-v7');
export const offsetFetch = message<typeof Kafka.offsetFetchV7>('consumer/offset-fetch-v7');

export const initProducerId = message<typeof Kafka.initProducerIdV4>('producer/init-producer-id-v4');
export const addPartitionsToTxn = message<typeof Kafka.addPartitionsToTxnV3>('producer/add-partitions-to-txn-v3');
export const addOffsetsToTxn = message<typeof Kafka.addOffsetsToTxnV3>('producer/add-offsets-to-txn-v3');
export const txnOffsetCommit = message<typeof Kafka.txnOffsetCommitV3>('producer/txn-offset-commit-v3');
export const endTxn = message<typeof Kafka.endTxnV3>('producer/end-txn-v3');

export const createTopics = message<typeof Kafka.createTopicsV7>('admin/create-topics-v7', {
  tolerates: /TOPIC_ALREADY_EXISTS/,
});
export const createPartitions = message<typeof Kafka.createPartitionsV3>('admin/create-partitions-v3', {
  tolerates: /INVALID_PARTITIONS/,
});
export const deleteTopics = message<typeof Kafka.deleteTopicsV5>('admin/delete-topics-v5', {
  tolerates: /UNKNOWN_TOPIC/,
});
export const deleteGroups = message<typeof Kafka.deleteGroupsV2>('admin/delete-groups-v2', {
  tolerates: /GROUP_ID_NOT_FOUND/,
});
export const deleteRecords = message<typeof Kafka.deleteRecordsV2>('admin/delete-records-v2');
export const describeConfigs = message<typeof Kafka.describeConfigsV4>('admin/describe-configs-v4');
export const describeGroups = message<typeof Kafka.describeGroupsV5>('admin/describe-groups-v5');
