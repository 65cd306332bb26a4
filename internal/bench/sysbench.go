package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

var workloads = []string{"point_select", "update_non_index", "write_only", "read_write"}

var errNoSysbench = errors.New("sysbench is not installed")

// sysbenchTable is the table of unmodified sysbench in one database.
type sysbenchTable struct {
	database
	rows   int
	engine string
}

func (s sysbenchTable) command(ctx context.Context, args ...string) (string, error) {
	driver := "mysql"
	if s.label == labelPostgres {
		driver = "pgsql"
	} else {
		args = append(args, "--mysql-storage-engine="+s.engine)
	}
	args = append(args, "--db-driver="+driver, "--rand-type=uniform", fmt.Sprint("--table-size=", s.rows))
	for _, option := range []string{"host=" + loopback, "port=" + s.port, "user=root", "password=" + s.password, "db=" + s.name} {
		args = append(args, "--"+driver+"-"+option)
	}
	printed, err := output(exec.CommandContext(ctx, "sysbench", args...))
	if errors.Is(err, exec.ErrNotFound) {
		return "", errNoSysbench
	}
	return printed, err
}

func (s sysbenchTable) prepare(ctx context.Context) error {
	_, err := s.command(ctx, "oltp_read_write", "prepare")
	return err
}

var sysbenchFigures = regexp.MustCompile(`(?s)transactions: +\d+ +\(([\d.]+) per sec.*99th percentile: +([\d.]+)`)

func (t *trial) runSysbench(ctx context.Context, table sysbenchTable, workload string) (s sample, err error) {
	printed, err := table.command(ctx, "oltp_"+workload, "run", "--percentile=99", "--db-ps-mode="+cmp.Or(t.preparing, "auto"),
		fmt.Sprint("--threads=", t.Threads), fmt.Sprint("--time=", t.Duration.Seconds()))
	if err != nil {
		return s, err
	}
	found := sysbenchFigures.FindStringSubmatch(printed)
	if found == nil {
		return s, fmt.Errorf("sysbench gave no figures:\n%s", printed)
	}
	if s.figure, err = strconv.ParseFloat(found[1], 64); err == nil {
		s.p99, err = time.ParseDuration(found[2] + "ms")
	}
	return s, err
}

const (
	memoryEngine = "memory_optimized"
	diskEngine   = "innodb"
)

// newSysbenchTable makes one in a database of its own.
func (s *server) newSysbenchTable(ctx context.Context, label, engine string, rows int) (sysbenchTable, error) {
	d, err := s.newDatabase(ctx, label, "")
	table := sysbenchTable{d, rows, engine}
	if err == nil {
		err = table.prepare(ctx)
	}
	return table, err
}

// text is sysbench with the values written into each statement, as many drivers send them.
func (t *trial) text(ctx context.Context) error {
	t.preparing = "disable"
	return t.sysbench(ctx)
}

func (t *trial) sysbench(ctx context.Context) error {
	var l lineup
	l.add(t.ours.newDatabase(ctx, labelMemory, ""))
	l.add(t.ours.newDatabase(ctx, labelDisk, ""))
	l.addAll(t.onMariaDB(ctx, ""))
	l.addAll(t.onPostgres(ctx, ""))
	if l.err != nil {
		return l.err
	}
	tableIn := func(d database) sysbenchTable {
		if d.label == labelMemory {
			return sysbenchTable{d, t.Rows, memoryEngine}
		}
		return sysbenchTable{d, t.Rows, diskEngine}
	}
	for _, d := range l.databases {
		if err := tableIn(d).prepare(ctx); err != nil {
			return err
		}
	}
	t.report.note("%d rows, %d threads, %d runs of %v.", t.Rows, t.Threads, t.Rounds, t.Duration)
	for _, workload := range workloads {
		logged := map[string][]float64{}
		err := t.compare(ctx, workload, perSecond, t.contenders(l.databases, func(ctx context.Context, d database) (sample, error) {
			before, beforeErr := d.logBytes(ctx)
			s, err := t.runSysbench(ctx, tableIn(d), workload)
			after, afterErr := d.logBytes(ctx)
			logged[d.label] = append(logged[d.label], (after-before)/(s.figure*t.Duration.Seconds()))
			return s, errors.Join(err, beforeErr, afterErr)
		}))
		if err != nil {
			return err
		}
		for _, line := range t.report.lines {
			if line["Work"] == workload {
				t.report.set(line, cell{"Log bytes each", fmt.Sprintf("%.0f", median(logged[line["On"]]))})
			}
		}
	}
	return nil
}

// logBytes returns how far the server's log has grown.
func (d database) logBytes(ctx context.Context) (float64, error) {
	query := "SELECT cntr_value FROM sys.dm_os_performance_counters WHERE counter_name = 'Log bytes written/sec'"
	switch d.label {
	case labelInnoDB:
		query = "SELECT variable_value FROM information_schema.global_status WHERE variable_name = 'innodb_lsn_current'"
	case labelPostgres:
		query = "SELECT pg_current_wal_lsn() - '0/0'"
	}
	bytes, err := d.script(ctx, d.name, query)
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(bytes, 64)
}
