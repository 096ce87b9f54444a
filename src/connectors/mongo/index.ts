export { type BsonValues, type MongoOptions, toMongo } from './sink.ts';
