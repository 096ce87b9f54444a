import { createRequire } from 'node:module';
import { dirname } from 'node:path';

type Table = Readonly<Record<string, string>>;

export const require: NodeJS.Require = createRequire(import.meta.url);

const manifestFile = require.resolve('tailrace/package.json');

export const PACKAGE_ROOT: string = dirname(manifestFile);

export const manifest: {
  readonly version: string;
  readonly description: string;
  readonly files: readonly string[];
  readonly exports: Table;
  readonly dependencies: Table;
  readonly devDependencies: Table;
  readonly peerDependencies: Table;
} = require(manifestFile);
