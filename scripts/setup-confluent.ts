import { installConfluent } from './support/confluent.ts';

await installConfluent();
console.error('The confluent driver is ready: tailrace run <topology> --driver confluent');
