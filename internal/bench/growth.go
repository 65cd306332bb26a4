package bench

import (
	"context"
	"errors"
	"fmt"
)

// growth runs sysbench on tables of ten times the rows, against the usual ones.
func (t *trial) growth(ctx context.Context) error {
	for _, kind := range []struct{ name, engine string }{{"disk", diskEngine}, {"memory", memoryEngine}} {
		if !t.wants(kind.name) {
			continue
		}
		small, err := t.ours.newSysbenchTable(ctx, "small "+kind.name, kind.engine, t.Rows)
		if err != nil {
			return err
		}
		large, err := t.ours.newSysbenchTable(ctx, "large "+kind.name, kind.engine, 10*t.Rows)
		if err != nil {
			return err
		}
		small.label, large.label = fmt.Sprint(small.rows, " rows"), fmt.Sprint(large.rows, " rows")
		if err := t.compareTables(ctx, kind.name+" ", large, small); err != nil {
			return err
		}
		t.noteMemory("After the "+kind.name+" tables", t.ours)
	}
	return nil
}

// cache runs sysbench on a disk table about ten times as large as its cache, against one that fits.
func (t *trial) cache(ctx context.Context) error {
	cramped, err := t.startOurs(ctx, cacheFor(t.Rows))
	if err != nil {
		return err
	}
	large, err := cramped.newSysbenchTable(ctx, "Small cache", diskEngine, 10*t.Rows)
	if err != nil {
		return err
	}
	fitting, err := t.ours.newSysbenchTable(ctx, "Large cache", diskEngine, 10*t.Rows)
	if err != nil {
		return err
	}
	err = t.compareTables(ctx, "", large, fitting)
	t.noteMemory(fmt.Sprint("With ", large.rows, " rows and ", cacheFor(t.Rows)), cramped)
	return err
}

// cacheFor returns the flag for a cache that holds so many of sysbench's rows.
func cacheFor(rows int) string {
	const rowSize = 250
	return fmt.Sprint("--disk-cache-size=", rows*rowSize>>10, "KiB")
}

// compareTables first looks up every row, so that caches are as full as they will get.
func (t *trial) compareTables(ctx context.Context, prefix string, table, baseline sysbenchTable) error {
	const lookUpAll = "SELECT MAX(pad) FROM sbtest1 FORCE INDEX (k_1) WHERE k >= 0"
	if err := errors.Join(table.exec(ctx, lookUpAll), baseline.exec(ctx, lookUpAll)); err != nil {
		return err
	}
	for _, workload := range workloads {
		on := func(table sysbenchTable) contender {
			run := func(ctx context.Context) (sample, error) { return t.runSysbench(ctx, table, workload) }
			return contender{table.label, table.label == baseline.label, run}
		}
		if err := t.compare(ctx, prefix+workload, perSecond, []contender{on(table), on(baseline)}); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) noteMemory(when string, s *server) {
	t.report.note("%s, the server's own memory is %s, and the files it has mapped hold %s of the page cache.",
		when, s.memoryFigure("RssAnon"), s.memoryFigure("RssFile"))
}
