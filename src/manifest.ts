import { createRequire } from 'node:module';
import { dirname } from 'node:path';

export const require: NodeJS.Require = createRequire(import.meta.url);

const manifestFile = require.resolve('tailrace/package.json');

export const PACKAGE_ROOT: string = dirname(manifestFile);

export const manifest: {
  readonly version: string;
  readonly description: string;
  readonly exports: Readonly<Record<string, string>>;
} = require(manifestFile);
