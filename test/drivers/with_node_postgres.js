// node-postgres against the table that test/t/004_drivers.pl makes. It sends every
// parameter without a type: as text, or as binary if it is a Buffer.
'use strict';

const assert = require('node:assert/strict');
const { Client } = require('pg');

async function check(client) {
  const value = async (expression, ...values) =>
    (await client.query(`SELECT ${expression} AS value FROM maps`, values)).rows[0].value;

  assert.equal(await value('ucmap_estimate(by_address, $1)', '10.0.0.3'), '3');
  assert.equal(await value('ucmap_estimate(by_address, $1::inet)', '10.0.0.3'), '3');
  assert.equal(await value('ucmap_lower_bound(by_number, $1, $2)', 4, 1), '4');
  assert.equal(await value('ucmap_estimate(by_number, $1::int)', Buffer.from([0, 0, 0, 4])), '4');
  assert.equal(await value('ucmap_estimate(by_hour, $1)', new Date('2026-03-01T02:00:00Z')), '2');
  assert.equal(await value('ucmap_estimate(by_number, $1)', null), null);
  assert.equal(await value('ucmap_estimate(ucmap_add(by_number, $1, $2), $1)', 1, 1), '1');
  assert.equal(await value('ucmap_estimate(ucmap_add(by_number, $1, $2), $1)', 1, 9), '2');
  assert.equal(await value('ucsketch_estimate(ucsketch_add(by_address -> $1, $2))', '10.0.0.2', 7), '3');
  assert.equal(await value('ucsketch_estimate(ucsketch_add_all(sketch, $1::bigint[]))', [5, 6]), '6');
  await assert.rejects(value('ucmap_estimate(by_address, $1)', 'nowhere'), { code: '22P02' });

  assert.equal(await value('ucmap_peek($1, $2)', 'logins_node', '10.0.0.1'), '0');
  assert.equal(await value('ucmap_track($1, $2, $3)', 'logins_node', '10.0.0.1', 7), '1');
  assert.equal(await value('ucmap_track($1, $2, $3, $4)', 'logins_node', '10.0.0.1', 8, new Date()), '2');
  assert.equal(await value('ucmap_track($1, $2::inet, $3::int)', 'logins_node', '10.0.0.1', 7), '2');
  assert.equal(await value('ucmap_forget($1, $2)', 'logins_node', '10.0.0.1'), true);
  await assert.rejects(value('ucmap_track($1, $2, $3)', 'logins_node', '10.0.0.1', 'x'), { code: '22P02' });

  const text = await value('by_address');
  const bytes = await value('by_address::bytea');
  assert.deepEqual(Buffer.from(text, 'base64'), bytes);
  assert.equal(await value('by_address = $1', text), true);
  assert.equal(await value('by_address = $1', bytes), true);
  await assert.rejects(value('by_address = $1', bytes.subarray(0, 40)), { code: '22P03' });
}

(async () => {
  const client = new Client();
  await client.connect();
  try {
    await check(client);
  } finally {
    await client.end();
  }
  console.log('all passed');
})();
