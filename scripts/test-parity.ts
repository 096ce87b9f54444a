import { conclude, runVitest } from './support/vitest.ts';

conclude([await runVitest('node', 'parity', process.argv.slice(2))]);
