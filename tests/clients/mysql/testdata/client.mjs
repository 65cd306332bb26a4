// Drives a server with mysql2. The arguments are the host, port, password and engine.
import { deepStrictEqual as equal, rejects } from "node:assert";
import mysql from "mysql2/promise";

const [host, port, password, engine] = process.argv.slice(2);
const pool = mysql.createPool({
  host, port, password, user: "root", database: "shop",
  timezone: "Z", supportBigNumbers: true, multipleStatements: true, namedPlaceholders: true,
});

await pool.query(`CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(20) UNIQUE, big BIGINT UNSIGNED, price DECIMAL(8,2),
  ratio DOUBLE, ok BOOL, data BLOB, at DATETIME(3), span TIME, doc JSON) ENGINE=${engine}`);
const row = {
  name: "é😀'\"\\\n\0", big: "18446744073709551615", price: "-1.50", ratio: 0.1, ok: 1,
  data: Buffer.from([0, 39, 255]), at: new Date("2024-02-29T01:02:03.004Z"), span: "30:00:00", doc: { a: [1] },
};

// query puts values into the text, and execute sends them to a prepared statement.
for (const method of ["query", "execute"]) {
  const [{ insertId: id }] = await pool[method](
    "INSERT INTO t VALUES (NULL, :name, :big, :price, :ratio, :ok, :data, :at, :span, :doc)", { ...row, ok: true, doc: JSON.stringify(row.doc) });
  equal((await pool[method]("SELECT * FROM t WHERE id = ? AND at = ? LIMIT ? OFFSET ?", [id, row.at, 5, 0]))[0], [{ id, ...row }]);
  await rejects(pool[method]("INSERT INTO t (name) VALUES (?)", [row.name]), { code: "ER_DUP_ENTRY", sqlState: "23000" });
  const [{ affectedRows, changedRows }] = await pool[method]("UPDATE t SET ok = ?", [1]);
  equal([affectedRows, changedRows], [1, 0]);
  await pool[method]("DELETE FROM t WHERE id = ?", [id]);
}

const connection = await pool.getConnection();
const count = async (on) => (await on.query("SELECT COUNT(*) AS n FROM t"))[0][0].n;
await connection.beginTransaction();
await connection.query("INSERT INTO t (name) VALUES ?", [Array.from({ length: 3000 }, (_, n) => [`${n}`])]);
equal([await count(connection), await count(pool)], [3000, 0]);
await connection.commit();

let streamed = 0;
for await (const { name } of connection.connection.query("SELECT name FROM t ORDER BY id").stream()) {
  equal(name, `${streamed++}`);
}
equal(streamed, 3000);
equal((await connection.query("SELECT 1 AS a; SELECT 2 AS b"))[0], [[{ a: 1 }], [{ b: 2 }]]);

await connection.query("BEGIN; DELETE FROM t");
await connection.changeUser({ database: "shop" });
await connection.ping();
equal(await count(connection), 3000);
connection.release();
await pool.end();
console.log("passed");
