import process from 'node:process';

const CHUNK_CHARACTERS = 1 << 16;

/** Writes lines to a stream, no faster than it takes them. */
export async function writeLines(
  lines: Iterable<string> | AsyncIterable<string>,
  stream: NodeJS.WritableStream = process.stdout,
): Promise<void> {
  let chunk = '';
  const flush = (): Promise<void> =>
    new Promise((resolve, reject) => {
      stream.write(chunk, (error) => (error ? reject(error) : resolve()));
      chunk = '';
    });
  for await (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length >= CHUNK_CHARACTERS) await flush();
  }
  await flush();
}
