package bench

import (
	"context"
	"fmt"
)

// growth runs sysbench on tables of ten times the rows, against the usual ones.
func (t *trial) growth(ctx context.Context) error {
	for _, kind := range []struct{ name, engine string }{{"disk", diskEngine}, {"memory", memoryEngine}} {
		if !t.wants(kind.name) {
			continue
		}
		small, err := t.newSysbenchTable(ctx, "small "+kind.name, kind.engine, t.Rows)
		if err != nil {
			return err
		}
		large, err := t.newSysbenchTable(ctx, "large "+kind.name, kind.engine, 10*t.Rows)
		if err != nil {
			return err
		}
		for _, workload := range workloads {
			on := func(table sysbenchTable) contender {
				run := func(ctx context.Context) (sample, error) { return t.runSysbench(ctx, table, workload) }
				return contender{fmt.Sprint(table.rows, " rows"), table.rows == t.Rows, run}
			}
			if err := t.compare(ctx, kind.name+" "+workload, perSecond, []contender{on(large), on(small)}); err != nil {
				return err
			}
		}
		t.report.note("After the %s tables, the server's own memory is %s, and the files it has mapped hold %s of the page cache.",
			kind.name, t.ours.memoryFigure("RssAnon"), t.ours.memoryFigure("RssFile"))
	}
	return nil
}
