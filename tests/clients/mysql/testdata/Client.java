import java.math.BigDecimal;
import java.sql.*;
import java.time.LocalDateTime;
import java.util.*;

/** Drives a server with MariaDB Connector/J. The arguments are the host, port, password and engine. */
public class Client {
    public static void main(String[] args) throws SQLException {
        for (boolean onServer : List.of(false, true)) {
            String url = "jdbc:mariadb://" + args[0] + ":" + args[1] + "/shop?useServerPrepStmts=" + onServer;
            try (Connection db = DriverManager.getConnection(url, "root", args[2]); Statement sql = db.createStatement()) {
                sql.execute("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(20) UNIQUE, price DECIMAL(8,2), ok BOOL,"
                    + " data BLOB, at DATETIME(6), parent INT, FOREIGN KEY (parent) REFERENCES t (id)) ENGINE=" + args[3]);
                changeRows(db, sql);
                describe(db.getMetaData());
                sql.execute("DROP TABLE t");
            }
        }
        System.out.println("passed");
    }

    static void changeRows(Connection db, Statement sql) throws SQLException {
        LocalDateTime at = LocalDateTime.of(2024, 2, 29, 1, 2, 3, 4000);
        db.setAutoCommit(false);
        db.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
        equal(db.getTransactionIsolation(), Connection.TRANSACTION_READ_COMMITTED);
        PreparedStatement insert = db.prepareStatement("INSERT INTO t VALUES (NULL, ?, ?, ?, ?, ?, NULL)", Statement.RETURN_GENERATED_KEYS);
        for (String name : List.of("\u00e9'", "b")) {
            insert.setString(1, name);
            insert.setBigDecimal(2, new BigDecimal("-1.50"));
            insert.setBoolean(3, true);
            insert.setBytes(4, new byte[] {0, 39, -1});
            insert.setObject(5, at);
            insert.addBatch();
        }
        insert.executeBatch();
        equal(column(insert.getGeneratedKeys(), "insert_id"), "[1, 2]");
        Savepoint before = db.setSavepoint();
        equal(sql.executeUpdate("DELETE FROM t"), 2);
        db.rollback(before);
        db.commit();

        ResultSet row = db.prepareStatement("SELECT * FROM t WHERE id = 1").executeQuery();
        row.next();
        equal(List.of(row.getString("name"), row.getBigDecimal("price"), row.getObject("ok"), Arrays.toString(row.getBytes("data")),
            row.getObject("at", LocalDateTime.class)), List.of("\u00e9'", "-1.50", true, "[0, 39, -1]", at));
        try {
            sql.execute("INSERT INTO t (name) VALUES ('B')");
            throw new AssertionError("a duplicate was accepted");
        } catch (SQLIntegrityConstraintViolationException e) {
            equal(e.getErrorCode(), 1062);
        }
        equal(db.isValid(5), true);
    }

    static void describe(DatabaseMetaData meta) throws SQLException {
        equal(column(meta.getTables("shop", null, "%", new String[] {"TABLE"}), "TABLE_NAME"), "[t]");
        equal(column(meta.getColumns("shop", null, "t", "%"), "COLUMN_NAME"), "[id, name, price, ok, data, at, parent]");
        equal(column(meta.getPrimaryKeys("shop", null, "t"), "COLUMN_NAME"), "[id]");
        equal(column(meta.getIndexInfo("shop", null, "t", true, false), "COLUMN_NAME").contains("name"), true);
        equal(column(meta.getImportedKeys("shop", null, "t"), "FKCOLUMN_NAME"), "[parent]");
        equal(column(meta.getExportedKeys("shop", null, "t"), "PKCOLUMN_NAME"), "[id]");
    }

    static String column(ResultSet rows, String name) throws SQLException {
        List<String> values = new ArrayList<>();
        while (rows.next()) {
            values.add(rows.getString(name));
        }
        return values.toString();
    }

    static void equal(Object got, Object want) {
        if (!got.toString().equals(want.toString())) {
            throw new AssertionError("got " + got + ", want " + want);
        }
    }
}
