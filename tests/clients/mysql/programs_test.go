package mysql_test

import (
	"net"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func mariadbArgs(server testserver.Addresses, more ...string) []string {
	host, port, _ := net.SplitHostPort(server.MySQL)
	return append([]string{"--no-defaults", "--host=" + host, "--port=" + port, "--user=root", "--password=" + testserver.Password}, more...)
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	testserver.Need(t, program)
	output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, output)
	}
	return string(output)
}

func TestMariaDBShell(t *testing.T) {
	testserver.Need(t, "mariadb")
	server := startShop(t)
	terminal := testserver.OpenTerminal(t, exec.Command("mariadb", mariadbArgs(server, "--default-character-set=utf8mb4")...))
	terminal.Await("MySQL [(none)]>")
	terminal.Type("CREATE TABLE shop.orders (id INT PRIMARY KEY, customer_name VARCHAR(20)) ENGINE=MEMORY_OPTIMIZED;\n", "Query OK, 0 rows affected")
	terminal.Type("USE shop\n", "MySQL [shop]>")
	terminal.Type("INSERT INTO orders VALUES (1, 'Ada'), (2, NULL);\n", "Query OK, 2 rows affected")
	terminal.Type("SELECT id, customer_n\t FROM orders;\n", "|  1 | Ada           |\n|  2 | NULL          |")
	terminal.Type("UPDATE orders SET customer_name = 'Ada';\n", "Rows matched: 2  Changed: 1  Warnings: 0")
	terminal.Type("SELECT 1 + 'x';\n", "1 row in set, 1 warning")
	terminal.Type("SELECT * FROM missing;\n", "ERROR 1146 (42S02)")
	terminal.Type("SHOW TABLES;\n", "| Tables_in_shop |")
	terminal.Type("status\n", "Threads: ")

	terminal.Type("SELECT SLEEP(1000);\n", "SLEEP(1000);")
	terminal.Interrupt("ERROR 1317 (70100)")
	terminal.Type("SELECT 6 * 7;\n", "|    42 |")
}

func TestMariaDBInLatin1(t *testing.T) {
	server := startShop(t)
	equal(t, run(t, "mariadb", mariadbArgs(server, "--default-character-set=latin1", "-N", "-e", "SELECT HEX('\xe9'), UPPER('\xe9')")...), "C3A9\t\xc9\n")
	equal(t, run(t, "mariadb-admin", mariadbArgs(server, "ping")...), "mysqld is alive\n")
}

func TestSysbench(t *testing.T) {
	testserver.Need(t, "sysbench")
	server := startShop(t)
	host, port, _ := net.SplitHostPort(server.MySQL)
	conn := session(t, server.Open(t, "shop"))
	for _, engine := range engines {
		sysbench := func(args string) string {
			return run(t, "sysbench", append([]string{
				"--db-driver=mysql", "--mysql-host=" + host, "--mysql-port=" + port, "--mysql-user=root", "--mysql-password=" + testserver.Password,
				"--mysql-db=shop", "--mysql-storage-engine=" + engine, "--table-size=2000", "--rand-type=uniform", "--rand-seed=1", "--time=0",
			}, strings.Fields(args)...)...)
		}
		sysbench("oltp_read_write prepare")
		for _, workload := range []string{"oltp_point_select", "oltp_update_non_index", "oltp_write_only", "oltp_read_write", "--db-ps-mode=disable oltp_read_write"} {
			if report := sysbench("--threads=8 --events=300 " + workload + " run"); !regexp.MustCompile(`transactions: +300 `).MatchString(report) {
				t.Errorf("%s on %s:\n%s", workload, engine, report)
			}
		}
		equal(t, describe(t, conn, "SELECT COUNT(*) FROM sbtest1"), "BIGINT 2000")
		sysbench("oltp_read_write cleanup")
	}
}
