package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"github.com/go-sql-driver/mysql"
)

// importFile loads a file of sysbench's rows into a table with sysbench's two indexes, in
// one durable transaction.
func (t *trial) importFile(ctx context.Context) error {
	dir, err := t.newDir()
	if err != nil {
		return err
	}
	rows, path := 10*t.Rows, filepath.Join(dir, "rows.csv")
	sum, err := writeRows(path, rows)
	if err != nil {
		return err
	}
	mysql.RegisterLocalFile(path)
	table := func(engine string) string {
		return "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, k INT NOT NULL DEFAULT 0, c CHAR(120) NOT NULL DEFAULT '', " +
			"pad CHAR(60) NOT NULL DEFAULT '', KEY k_1 (k)) ENGINE=" + engine
	}
	var l lineup
	l.add(t.ours.newDatabase(ctx, labelMemory, table(memoryEngine)))
	l.addAll(t.onMariaDB(ctx, table(diskEngine)))
	if l.err != nil {
		return l.err
	}
	err = t.compare(ctx, "import", nanosPerRow, t.contenders(l.databases, func(ctx context.Context, d database) (sample, error) {
		clauses := "FORMAT 'csv' INTO TABLE t" // as `hybridsql import` sends it
		if d.server != t.ours {
			clauses = "INTO TABLE t FIELDS TERMINATED BY ',' IGNORE 1 LINES"
		}
		s, err := d.timeRows(ctx, "LOAD DATA LOCAL INFILE '"+path+"' "+clauses, rows)
		if err != nil {
			return s, err
		}
		return s, errors.Join(
			d.expect(ctx, "SELECT COUNT(*) FROM t WHERE LENGTH(c) = 119 AND LENGTH(pad) = 59", int64(rows)),
			d.expect(ctx, "SELECT SUM(k) FROM t", sum), d.exec(ctx, "TRUNCATE TABLE t"), t.settle(ctx))
	}))
	t.report.note("%d rows, %d runs. Our server's peak resident memory was %s.", rows, t.Rounds, t.ours.memoryFigure("VmHWM"))
	return err
}

// writeRows writes the file, and returns the sum of its column k.
func writeRows(path string, rows int) (sum int64, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	appendGroups := func(line []byte, count int) []byte {
		for range count {
			const elevenDigits int64 = 1e11
			at := len(line)
			line = strconv.AppendInt(line, elevenDigits+random.Int64N(elevenDigits), 10)
			line[at] = '-' // in place of the 1 that kept the leading zeros
		}
		line[len(line)-count*len("-00000000000")] = ','
		return line
	}
	line := []byte("id,k,c,pad\n")
	_, _ = out.Write(line) // Flush reports any failure
	for id := range rows {
		k := 1 + random.IntN(rows)
		sum += int64(k)
		line = append(appendGroups(appendGroups(fmt.Appendf(line[:0], "%d,%d", id+1, k), 10), 5), '\n')
		_, _ = out.Write(line)
	}
	return sum, errors.Join(out.Flush(), file.Sync(), file.Close())
}
