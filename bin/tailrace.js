#!/usr/bin/env node
import { existsSync } from 'node:fs';
import process from 'node:process';

const main = new URL('../dist/src/cli/main.js', import.meta.url);
if (!existsSync(main)) {
  console.error('tailrace: This clone has not been built yet. Run `npm install` in it.');
  process.exit(2);
}
await import(main.href);
