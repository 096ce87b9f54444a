import { expect, it } from 'vitest';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { RangeReader } from '../../src/kafka/read-range.ts';
import { fixture, write } from './conformance-support.ts';

it('a range with an open transaction is read up to it, or to its end once it has committed', async () => {
  const broker = new EmbeddedBroker();
  const { driver, place, commit, producer } = await fixture({ connect: async () => broker.connect() });
  await commit(['a', 'b']);
  const open = await producer();
  const [end] = await open.send([write(place, ['c'])]);

  const reader = new RangeReader(driver);
  async function values(atOpenTransaction: 'wait' | 'stop') {
    const read = [];
    for await (const { records } of reader.read({ ...place, offset: 1, end }, atOpenTransaction)) read.push(...records);
    return read.map(({ value }) => String(value));
  }
  expect(await values('stop')).toEqual(['b']);
  const whole = values('wait');
  await new Promise(setImmediate);
  await open.commit();
  expect(await whole).toEqual(['b', 'c']);
  await reader.close();
});
