import { spawn } from 'node:child_process';
import { once } from 'node:events';

export interface KcatRecord {
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  /** As kcat prints them: `name=value,name=value`. */
  readonly headers: string;
}

export interface KcatOptions {
  /** librdkafka properties, over the defaults. */
  readonly config?: Readonly<Record<string, string>>;
  /** Where to start in each partition. A negative number counts back from the end. */
  readonly from?: number;
}

const DEFAULTS = { 'isolation.level': 'read_committed', 'check.crcs': 'true', 'fetch.wait.max.ms': '10' };
/** kcat has no length for headers, so they end at a mark. Keys and values, which may hold any bytes, have lengths. */
const HEADERS_END = '<end of headers>';
const FORMAT = `%p %o %T %K %S %h${HEADERS_END}%k%s`;

/** Hands each committed record of a topic to `visit`, through kcat: a client that shares no code with tailrace. */
export async function scanTopic(
  brokers: readonly string[],
  topic: string,
  visit: (record: KcatRecord) => void,
  { config, from }: KcatOptions = {},
): Promise<void> {
  const properties = Object.entries({ ...DEFAULTS, ...config }).flatMap((entry) => ['-X', entry.join('=')]);
  const start = String(from ?? 'beginning');
  const args = ['-C', '-b', brokers.join(), '-t', topic, '-o', start, '-e', '-q', '-f', FORMAT, ...properties];
  const kcat = spawn('kcat', args, { stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(kcat, 'close');
  let complaints = '';
  kcat.stderr.on('data', (text) => {
    complaints += text;
  });
  let rest: Buffer = Buffer.alloc(0);
  try {
    for await (const bytes of kcat.stdout) rest = visitWholeRecords(Buffer.concat([rest, bytes]), visit);
  } catch (error) {
    kcat.kill('SIGKILL');
    throw error;
  }
  const [code] = await closed;
  if (code !== 0 || rest.length > 0) throw new Error(`kcat could not read ${topic}: ${complaints}`);
}

/** Returns what is left of a record that has not arrived in full. */
function visitWholeRecords(bytes: Buffer, visit: (record: KcatRecord) => void): Buffer {
  const field = (start: number, length: number): Buffer | null =>
    length < 0 ? null : bytes.subarray(start, start + length);
  for (let at = 0; ; ) {
    const mark = bytes.indexOf(HEADERS_END, at);
    if (mark < 0) return bytes.subarray(at);
    const words = bytes.toString('utf8', at, mark).split(' ');
    const [partition, offset, timestamp, keyLength, valueLength] = words.splice(0, 5).map(Number);
    const keyStart = mark + HEADERS_END.length;
    const valueStart = keyStart + Math.max(keyLength, 0);
    const end = valueStart + Math.max(valueLength, 0);
    if (end > bytes.length) return bytes.subarray(at);
    const [key, value] = [field(keyStart, keyLength), field(valueStart, valueLength)];
    visit({ partition, offset, timestamp, key, value, headers: words.join(' ') });
    at = end;
  }
}
