export type { BsonValues, MongoOptions } from './options.ts';
export { toMongo } from './sink.ts';
