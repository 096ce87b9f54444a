import { FULL_SPEED, startKafka } from './servers/kafka.ts';

const { bootstrap } = await startKafka(FULL_SPEED);
console.error(`Kafka is up, as process ${process.pid}. Ctrl-C stops it and deletes its data. Its address:`);
console.log(bootstrap);
