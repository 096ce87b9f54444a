import { installConfluent } from './support/confluent.ts';
import { conclude, runVitest } from './support/vitest.ts';

// Where the add-on cannot be built, its own tests fail and the others still run.
await installConfluent().catch((error) => console.error(error));
conclude([await runVitest('node', 'system', process.argv.slice(2))]);
