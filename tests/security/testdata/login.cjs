// Logs in, and then again by changeUser. The arguments are the host, port, user, password and certificate, if any.
const { readFileSync } = require("node:fs");
const mysql = require("../../clients/mysql/testdata/node_modules/mysql2/promise");

const [host, port, user, password, certificate] = process.argv.slice(2);
const options = certificate ? { ssl: { ca: readFileSync(certificate) } } : { allowPublicKeyRetrieval: true };
(async () => {
  const db = await mysql.createConnection({ host, port, user, password, ...options });
  const ask = async () => console.log(`${(await db.query("SELECT 6 * 7 AS n"))[0][0].n}`);
  await ask();
  await db.changeUser({ user, password });
  await ask();
  await db.end();
})();
