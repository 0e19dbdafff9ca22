// Times a column store, in this process and on one thread, at the query that the benchmark
// gives PostgreSQL. Prints rows for the table of samples as CSV.
//
//     node count.js ClickHouse|DuckDB EVENTS.csv RUNS
'use strict';

// Each loads the rows into a table in memory, and returns its estimator and a way to get
// the first value of a query.
const peers = {
  async ClickHouse(file) {
    const { Session } = require('chdb');
    const session = new Session();
    const value = async (query) => Number(session.query(query, 'CSV'));

    await value('SET max_threads = 1');
    await value(`CREATE TABLE events ENGINE = Memory
      AS SELECT * FROM file('${file}', CSV, 'key Int32, id Int64')`);
    return { estimate: 'uniq(id)', value, close: () => session.cleanup() };
  },

  async DuckDB(file) {
    const { DuckDBInstance } = require('@duckdb/node-api');
    const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
    const value = async (query) => Number((await connection.runAndReadAll(query)).getRows()[0][0]);

    await value(`CREATE TABLE events
      AS FROM read_csv('${file}', header = false, columns = {key: 'INTEGER', id: 'BIGINT'})`);
    return { estimate: 'approx_count_distinct(id)', value, close: () => connection.closeSync() };
  },
};

async function main(name, file, runs) {
  const { estimate, value, close } = await peers[name](file);

  // A sum, because an optimizer may skip an aggregate that is only counted.
  const query = `SELECT sum(v) FROM (SELECT ${estimate} AS v FROM events GROUP BY key) AS g`;

  await value(query);
  for (let run = 0; run < runs; run++) {
    const started = performance.now();

    await value(query);
    console.log(`int keys,${name},${(performance.now() - started) / 1000}`);
  }

  const error = await value(`SELECT 100 * sqrt(avg(pow(v / n - 1, 2)))
    FROM (SELECT ${estimate} AS v, count(DISTINCT id) AS n FROM events GROUP BY key) AS g WHERE n >= 1000`);
  console.log(`"error of large counts, %",${name},${error}`);
  close();
}

main(process.argv[2], process.argv[3], Number(process.argv[4])).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
