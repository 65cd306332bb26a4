package mysql_test

import (
	"net"
	"os/exec"
	"slices"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestOtherLanguages(t *testing.T) {
	const python, jar = "/usr/bin/python3", "/usr/share/java/mariadb-java-client.jar" // where Debian's packages go
	for name, client := range map[string]struct{ probe, command []string }{
		"PyMySQL": {[]string{python, "-c", "import pymysql"}, []string{python, "testdata/client.py"}},
		"mysql2":  {[]string{"node", "-e", "require('./testdata/node_modules/mysql2')"}, []string{"node", "testdata/client.mjs"}},
		"JDBC":    {[]string{"javap", "-cp", jar, "org.mariadb.jdbc.Driver"}, []string{"java", "-cp", jar, "testdata/Client.java"}},
	} {
		t.Run(name, func(t *testing.T) {
			testserver.NeedToRun(t, client.probe[0], client.probe[1:]...)
			for _, engine := range engines {
				host, port, _ := net.SplitHostPort(startShop(t).MySQL)
				args := slices.Concat(client.command[1:], []string{host, port, testserver.Password, engine})
				equal(t, run(t, client.command[0], args...), "passed\n")
			}
		})
	}
}

func TestMycli(t *testing.T) {
	testserver.Need(t, "mycli")
	server := startShop(t)
	testserver.Exec(t, server.Open(t, "shop"), "CREATE TABLE orders (customer_name VARCHAR(20))", "INSERT INTO orders VALUES ('Ada')")
	host, port, _ := net.SplitHostPort(server.MySQL)
	terminal := testserver.OpenTerminal(t, exec.Command("mycli", "--host="+host, "--port="+port, "--user=root", "--password="+testserver.Password, "shop"))
	terminal.Await("shop>")
	terminal.Type("SELECT * FROM orders;\r", "| Ada ")
	terminal.Type("status\r", "Uptime:")
	terminal.Type("\\dt orders\r", "varchar(20)")
}
