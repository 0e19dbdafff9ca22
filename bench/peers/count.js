// Times a column store, in this process and on one thread, at queries that the benchmark
// gives PostgreSQL. Prints rows for the table of samples as CSV.
//
//     node count.js ClickHouse|DuckDB TABLE ROWS.csv RUNS [TEST QUERY]...
//
// COUNTED in a query stands for the store's estimate of distinct ids. A test whose name has
// a "%" is run once, and its sample is the query's value instead of its time.
'use strict';

// Each column's name, and its type in the two stores.
const events = [['key', 'Int32', 'INTEGER'], ['id', 'Int64', 'BIGINT']];
const tables = {
  events,
  wide: [
    ...events,
    ['bytes', 'Int64', 'BIGINT'],
    ['ms', 'Int32', 'INTEGER'],
    ['price', 'Decimal(8, 2)', 'DECIMAL(8, 2)'],
    ['url', 'String', 'VARCHAR'],
    ['day', 'Int32', 'INTEGER'],
    ['at', 'DateTime64', 'TIMESTAMP'],
  ],
};

// Each loads the rows into a table in memory, and returns its estimator and a way to get
// the first value of a query.
const peers = {
  async ClickHouse(table, file) {
    const { Session } = require('chdb');
    const session = new Session();
    const value = async (query) => Number(session.query(query, 'CSV').split(',')[0]);
    const columns = tables[table].map(([name, type]) => `${name} ${type}`).join(', ');

    await value('SET max_threads = 1');
    await value(`CREATE TABLE ${table} ENGINE = Memory AS SELECT * FROM file('${file}', CSV, '${columns}')`);
    return { estimate: 'uniq(id)', value, close: () => session.cleanup() };
  },

  async DuckDB(table, file) {
    const { DuckDBInstance } = require('@duckdb/node-api');
    const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
    const value = async (query) => Number((await connection.runAndReadAll(query)).getRows()[0][0]);
    const columns = tables[table].map(([name, , type]) => `'${name}': '${type}'`).join(', ');

    await value(`CREATE TABLE ${table} AS FROM read_csv('${file}', header = false, columns = {${columns}})`);
    return { estimate: 'approx_count_distinct(id)', value, close: () => connection.closeSync() };
  },
};

async function main(name, table, file, runs, ...tests) {
  const { estimate, value, close } = await peers[name](table, file);

  for (let i = 0; i < tests.length; i += 2) {
    const query = tests[i + 1].replace('COUNTED', estimate);
    const print = (sample) => console.log(`"${tests[i]}",${name},${sample}`);
    const first = await value(query);

    if (tests[i].includes('%')) {
      print(first);
      continue;
    }
    for (let run = 0; run < Number(runs); run++) {
      const started = performance.now();

      await value(query);
      print((performance.now() - started) / 1000);
    }
  }
  close();
}

main(...process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
