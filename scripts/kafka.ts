import { FULL_SPEED, startKafka } from './servers/kafka.ts';

const config = { ...FULL_SPEED.config, 'auto.create.topics.enable': true };
const { bootstrap } = await startKafka({ ...FULL_SPEED, config });
console.error(`Kafka is up, as process ${process.pid}. Ctrl-C stops it and deletes its data. Its address:`);
console.log(bootstrap);
