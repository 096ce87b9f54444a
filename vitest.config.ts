import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const src = fileURLToPath(new URL('./src', import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^tailrace$/, replacement: `${src}/index.ts` },
      { find: /^tailrace\/(delta|mongo|postgres|search)$/, replacement: `${src}/connectors/$1/index.ts` },
      { find: /^tailrace\/(.+)$/, replacement: `${src}/$1/index.ts` },
    ],
  },
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/system/**', 'test/parity/**'],
          testTimeout: 120_000,
          // Files share workers and loaded modules, so a test undoes whatever it changes globally.
          isolate: false,
          maxWorkers: '100%',
        },
      },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          globalSetup: 'test/system/support/global-setup.ts',
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      {
        extends: true,
        test: { name: 'parity', include: ['test/parity/*.test.ts'], testTimeout: 60_000, hookTimeout: 900_000 },
      },
    ],
  },
});
