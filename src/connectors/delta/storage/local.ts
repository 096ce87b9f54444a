import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { TailraceError } from '../../../errors.ts';
import type { Storage } from './port.ts';

/** A table in a local or mounted folder. The file system must support hard links. */
export function localStorage(folder: string): Storage {
  if (/^[a-z][a-z0-9+.-]+:\/\//i.test(folder)) {
    const scheme = folder.slice(0, folder.indexOf(':'));
    throw new TailraceError('INVALID_SETTING', `A Delta table must be a local or mounted folder, not a ${scheme} URL.`);
  }
  const location = resolve(folder);
  const at = (path: string): string => join(location, path);
  return {
    location,
    list: async (path) => (await unlessMissing(readdir(at(path)))) ?? [],
    size: async (path) => (await unlessMissing(stat(at(path))))?.size,
    read: (path, range) => unlessMissing(range ? readRange(at(path), range.start, range.end) : readFile(at(path))),
    create: (path, bytes) =>
      publish(at(path), bytes, link).then(
        () => true,
        (error) => (error.code === 'EEXIST' && error.syscall !== 'mkdir' ? false : Promise.reject(error)),
      ),
    replace: (path, bytes) => publish(at(path), bytes, rename),
    remove: (path) => rm(at(path), { force: true }),
  };
}

function unlessMissing<T>(result: Promise<T>): Promise<T | undefined> {
  return result.catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)));
}

async function readRange(path: string, start: number, end: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const bytes = Buffer.allocUnsafeSlow(end - start);
    let filled = 0;
    while (filled < bytes.length) {
      const { bytesRead } = await file.read(bytes, filled, bytes.length - filled, start + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return bytes.subarray(0, filled);
  } finally {
    await file.close();
  }
}

/** Writes under a hidden name first, because readers fail on a half-written commit. */
async function publish(path: string, bytes: Uint8Array, move: typeof link): Promise<void> {
  const folder = dirname(path);
  const draft = join(folder, `.${randomUUID()}.tmp`);
  const firstCreated = await mkdir(folder, { recursive: true });
  if (firstCreated) await sync(dirname(firstCreated));
  try {
    await sync(draft, bytes);
    await move(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await sync(folder);
}

async function sync(path: string, newContent?: Uint8Array): Promise<void> {
  const file = await open(path, newContent ? 'wx' : 'r');
  try {
    if (newContent) await file.writeFile(newContent);
    await file.sync();
  } finally {
    await file.close();
  }
}
