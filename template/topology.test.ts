import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testDriver } from 'tailrace/testing';
import spending, { orders, totals } from './topology.ts';

test("adds up each customer's orders, even if the disk is lost", async () => {
  const driver = await testDriver(spending);
  try {
    await driver.send(orders, { value: { customer: 'ada', cents: 1200 } }, { value: { customer: 'lin', cents: 500 } });
    await driver.restart({ loseDisk: true });
    await driver.send(orders, { value: { customer: 'ada', cents: 300 } });

    const written = driver.read(totals).map(({ key, value }) => `${key}: ${value}`);
    assert.deepEqual(written, ['ada: 1200', 'lin: 500', 'ada: 1500']);
    assert.equal(await driver.store('spent').get('ada'), 1500);
  } finally {
    await driver.stop();
  }
});
