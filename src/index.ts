export { bigInteger, bytes, integer, nullable, text } from './codecs/basic.ts';
export { type Codec, NotReady } from './codecs/codec.ts';
export type { Json } from './codecs/exact-json.ts';
export { json } from './codecs/json.ts';
export type { Unreadable } from './dsl/audit.ts';
export type { Context, Timer, Timers } from './dsl/context.ts';
export {
  fromSource,
  type Source,
  type SourceBatch,
  type SourceContext,
  type SourceReader,
} from './dsl/external-source.ts';
export { type Broadcast, broadcast, keyBy } from './dsl/key-by.ts';
export type { Keyed } from './dsl/keyed.ts';
export { mapAsync } from './dsl/map-async.ts';
export { coProcess, process, typeOf } from './dsl/process.ts';
export { counter, currentRecord, withHeaders, withTimestamp } from './dsl/record.ts';
export { type SettingsOf, setting } from './dsl/settings.ts';
export { type SideOutput, sideOutput } from './dsl/side-output.ts';
export { type Rejection, type Sink, type SinkContext, type SinkRecord, type SinkWriter, toSink } from './dsl/sink.ts';
export { keyedSource, type Progress, partitionedSource, progressOf, source } from './dsl/source.ts';
export { to } from './dsl/to.ts';
export { type InputTopic, type Topic, topic } from './dsl/topic.ts';
export { defineTopology, type Topology } from './dsl/topology.ts';
export type { Duration } from './duration.ts';
export { type ErrorCode, TailraceError } from './errors.ts';
export type { Logger } from './logger.ts';
export { type Application, type StartOptions, start } from './runtime/application.ts';
export { type ListState, listState } from './state/list-state.ts';
export { type MapState, mapState } from './state/map-state.ts';
export type { StateSpec } from './state/spec.ts';
export { type ValueState, valueState } from './state/value-state.ts';
